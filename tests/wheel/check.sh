#!/usr/bin/env bash
# Install a wheel away from the checkout and its pins, and try it. The first argument is uv's --resolution.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m build --wheel --no-isolation --outdir "$scratch" >/dev/null
.venv/bin/python -m venv --without-pip "$scratch/env"
install=(.venv/bin/uv pip install --quiet --python "$scratch/env")
# Only a project's own dependencies count as direct, so they are named beside the wheel.
"${install[@]}" --resolution "$1" --requirements pyproject.toml "$scratch"/*.whl
(cd "$scratch" && env/bin/defpipe run --quiet && test -s results/report.html)

"${install[@]}" pytest openpyxl
"$scratch/env/bin/python" -P -m pytest --quiet -p no:cacheprovider tests/reading/test_{formats,real_files}.py

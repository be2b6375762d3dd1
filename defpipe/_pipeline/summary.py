"""What a run and a check say on the terminal."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from defpipe._analyses.registry import present
from defpipe._results.manifest import Manifest
from defpipe._terminal import paragraph


def summarise(manifest: Manifest, output: Path) -> Iterator[str]:
    analyses = present(output / "current")
    lines = {analysis.files[0]: list(analysis.summary(manifest)) for analysis in analyses}
    yield from chain(*lines.values())
    yield from describe_changes(manifest)
    yield from (paragraph("Warning", warning) for warning in manifest.warnings)
    main = next((name for name, own in lines.items() if own), analyses[0].files[0])
    yield f"Report:  {output / 'report.html'}"
    yield f"Results: {output / main}"
    tables = [name for name in manifest.files if "/" not in name and name.endswith((".tsv", ".parquet"))]
    yield paragraph("Beside them", ", ".join(sorted({*tables, "manifest.json"} - {main})))


def describe_changes(manifest: Manifest) -> Iterator[str]:
    if changes := manifest.changes:
        why = "; ".join(changes.causes) or "no input or setting changed"
        yield paragraph(
            f"Since run {changes.previous_run}", f"{changes.gained:,} gained, {changes.lost:,} lost; {why}."
        )

"""Gather the shards, correct for multiplicity over all of them, and stage the tables with their manifest."""

import sys
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from defpipe._analyses.registry import ANALYSES
from defpipe._errors import InputError
from defpipe._pipeline.changes import causes, changes
from defpipe._pipeline.stages import Turn
from defpipe._pipeline.work import clear_staging
from defpipe._results import history
from defpipe._results.files import write_text
from defpipe._results.manifest import Changes, Manifest
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._version import ALGORITHM_VERSION, __version__

PACKAGES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "dask", "snakemake")


def run(turn: Turn) -> None:
    plan, folder = turn.job.plan, turn.staging
    clear_staging(folder)
    folder.mkdir(parents=True, exist_ok=True)
    manifest = Manifest(
        algorithm_version=ALGORITHM_VERSION,
        run_key=turn.schedule.run_key,
        fingerprint=plan.fingerprint,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        inputs=plan.inputs,
        configuration=plan.config.model_dump(mode="json"),
        packages={"defpipe": __version__, "python": sys.version.split()[0]}
        | {p: version(p) for p in PACKAGES},
        reading=plan.reading,
        warnings=plan.warnings,
        responses=[],
    )
    for name, tasks in plan.tasks.items():
        ANALYSES[name].gather(tasks, turn.job, folder, manifest)
    if previous := history.latest(plan.config.output):
        _stage_changes(*previous, folder, manifest)
    write_text(folder / "manifest.json", manifest.model_dump_json())
    turn.claim_staged()


def _stage_changes(earlier: Path, before: Manifest, folder: Path, manifest: Manifest) -> None:
    try:
        table = changes(earlier, before, folder, manifest)
    except InputError as error:
        manifest.warnings.append(f"These results could not be compared with the last ones. {error}")
        return
    write_spreadsheet(table, folder / "changes.tsv")
    gained = int((table["change"] == "gained").sum())
    manifest.changes = Changes(
        previous_run=before.run, causes=causes(before, manifest), gained=gained, lost=len(table) - gained
    )

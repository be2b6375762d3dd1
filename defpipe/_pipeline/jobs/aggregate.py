"""Gather the shards, correct for multiplicity over all of them, and stage the tables with their manifest."""

import sys
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from defpipe._analyses.registry import ANALYSES
from defpipe._errors import InputError
from defpipe._pipeline.changes import causes, changes
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.jobs.staging import seal_staged
from defpipe._pipeline.stored import StoredResults
from defpipe._results import history, store
from defpipe._results.files import write_text
from defpipe._results.manifest import Changes, Manifest
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._version import ALGORITHM_VERSION, __version__

PACKAGES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "dask", "snakemake")


def run(job: Job) -> None:
    """Let each analysis write its tables and its part of the manifest, then compare with the last run."""
    plan = store.load(job.run.plan)
    folder = job.run.staged
    folder.mkdir(parents=True, exist_ok=True)
    manifest = Manifest(
        algorithm_version=ALGORITHM_VERSION,
        run_key=job.run.name,
        fingerprint=job.outline.fingerprint,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        inputs=plan.inputs,
        configuration=plan.config.model_dump(mode="json"),
        packages={"defpipe": __version__, "python": sys.version.split()[0]}
        | {name: version(name) for name in PACKAGES},
        reading=plan.reading,
        warnings=plan.warnings,
        responses=[],
    )
    stored = StoredResults(job.store, job.outline, plan.layout)
    for name, tasks in plan.tasks.items():
        ANALYSES[name].write(tasks, stored, folder, manifest)
    if previous := history.latest(plan.config.output):
        _stage_changes(*previous, folder, manifest)
    write_text(folder / "manifest.json", manifest.model_dump_json())
    seal_staged(folder)


def _stage_changes(earlier: Path, before: Manifest, folder: Path, manifest: Manifest) -> None:
    """Write changes.tsv and count the changes in the manifest, unless the earlier results cannot be read."""
    try:
        table = changes(earlier, before, folder, manifest)
    except InputError as error:
        manifest.warnings.append(f"These results could not be compared with the last ones. {error}")
        return
    write_spreadsheet(table, folder / "changes.tsv")
    gained = int((table["change"] == "gained").sum())
    manifest.changes = Changes(
        previous_run=before.run,
        causes=causes(earlier, before, folder, manifest),
        gained=gained,
        lost=len(table) - gained,
    )

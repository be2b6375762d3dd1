"""Gather the shards, correct for multiplicity over all of them, and stage the tables with their manifest."""

import sys
from datetime import UTC, datetime
from importlib.metadata import version

from defpipe._analyses.catalogue import CATALOGUE
from defpipe._analyses.interface import analysis_of
from defpipe._notices.notice import stops_among
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.jobs.staging import seal_staged
from defpipe._pipeline.stored import StoredResults
from defpipe._presentation.finishing import finish, worded
from defpipe._results import history, store
from defpipe._results.access import PRIVATE_MANIFEST
from defpipe._results.files import write_text
from defpipe._results.manifest import Manifest
from defpipe._results.privacy import private_fields, without_private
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
        responses=[],
        accepted=sorted({str(stop.stop_name) for stop in stops_among(plan.notices)}),
        value_digests=plan.value_digests,
    )
    manifest.add_notices(plan.notices)
    every_task = [task for tasks in plan.tasks.values() for task in tasks]
    stored = StoredResults(job.store, job.outline, plan.layout, every_task)
    for name, tasks in plan.tasks.items():
        analysis_of(CATALOGUE[name]).write(tasks, stored, folder, manifest)
    finish(folder, manifest, plan.layout, history.latest(plan.config.output))
    write_text(folder / PRIVATE_MANIFEST, private_fields(manifest))
    write_text(folder / "manifest.json", worded(without_private(manifest)).model_dump_json())
    seal_staged(folder)

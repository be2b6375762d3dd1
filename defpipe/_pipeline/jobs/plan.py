"""Read and check the study, and write the plan from which Snakemake builds the rest of its DAG."""

import importlib.util

import numpy as np

from defpipe._errors import InputError, MemoryLimitError
from defpipe._pipeline.batching import check_disk, make_outline
from defpipe._pipeline.freshness import check_output
from defpipe._pipeline.inputs import digest_inputs, fingerprint_of, with_example
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.outline import Batch, read_outline
from defpipe._pipeline.plan import make_plan
from defpipe._pipeline.tidying import discard_failed_runs
from defpipe._pipeline.work import run_folders
from defpipe._results import store
from defpipe._results.foreign import is_there


def run(job: Job) -> None:
    """Write the plan. If the study or the settings are at fault, leave word of that in its place."""
    try:
        _write_plan(job)
    except MemoryLimitError:  # a retry asks for more
        raise
    except InputError as error:
        store.save_text(job.run.refusal, str(error))
        raise


def _write_plan(job: Job) -> None:
    """Read the study, and store its plan, its outline and, if a panel is still to be made, its values."""
    check_output(job.config)
    if job.config.scheduler and not importlib.util.find_spec("distributed"):
        raise InputError("`scheduler` needs the package distributed. Install defpipe's cluster extra.")
    config = with_example(job.config, (job.run.work / "example").absolute())
    inputs = digest_inputs(config)
    plan, study = make_plan(config, inputs, job.threads)
    check_disk(plan)

    # The example's files are left out, since Snakemake's own process never sees them.
    fingerprint = fingerprint_of(job.config, {key: inputs[key] for key in job.config.input_files})
    outlines = filter(None, (read_outline(earlier.outline) for earlier in run_folders(job.run.work)))
    earlier_batches = [batch for outline in outlines for batch in outline.batches]
    outline = make_outline(plan, fingerprint, earlier_batches, lambda batch: _check_stored(job, batch))
    discard_failed_runs(job.run, but_outlines=True)
    unstored = {batch.rule for batch in outline.batches if not _check_stored(job, batch)}

    if "prepare" in unstored:
        with store.writing(job.run.matrix) as path:
            np.save(path, study.values)
        store.save(job.run.relatedness, study.relatedness)
    store.save(job.run.fits, plan.fits)
    store.save(job.run.tasks, plan.stepped)
    store.save(job.run.plan, plan)
    store.save_text(job.run.outline, outline.model_dump_json())
    discard_failed_runs(job.run)


def _check_stored(job: Job, batch: Batch) -> bool:
    """Set aside a batch's damaged files, for Snakemake to make again. Returns whether all are there."""
    declared = [job.store / name for name in batch.files()]
    tables = [seal.with_suffix("") for seal in job.store.glob(f"*-{batch.name}.*.parquet{store.SEAL}")]
    faulty = [path for path in (*declared, *tables) if not store.intact(path)]
    for path in filter(is_there, faulty):
        store.make_way(path)
    if set(faulty).intersection(tables):  # Snakemake knows only the file that refers to them
        declared[0].unlink(missing_ok=True)
    return not faulty

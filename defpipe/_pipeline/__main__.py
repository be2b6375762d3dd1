"""Run one job of the workflow. `snakefile.Run.command` writes the arguments."""

import gc
import logging
import os
import sys
import time
from importlib import import_module
from pathlib import Path

from defpipe._errors import InputError, describe_failure
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.timings import measure, write_timing
from defpipe._pipeline.work import RunFolder
from defpipe._results.store import LATENCY

# Snakemake sets these to the job's threads, which Dask's own threads would then multiply.
_POOLS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "ARROW_IO_THREADS",
)
_WITH_MODULES = ("plan", "prepare", "shard", "aggregate", "report", "publish")  # the rest are analyses' steps
INTERRUPTED = 130


def run_job(job: Job, latency: float = 0) -> None:
    """Do a job and record its timing. `latency` is how long a file from another machine may take to show."""
    started = time.monotonic()
    cache = str(job.run.work / "cache")
    os.environ.update(dict.fromkeys(_POOLS, "1"), _DEFPIPE_SPARE_CACHE=cache)
    os.environ[LATENCY] = str(latency)
    if not os.access(os.environ.get("HOME", ""), os.W_OK):
        os.environ.setdefault("MPLCONFIGDIR", cache)

    import_module(f"defpipe._pipeline.jobs.{job.rule if job.rule in _WITH_MODULES else 'step'}").run(job)

    if job.rule == "publish":  # the manifest, which takes the timings, is already written
        return
    label = job.rule
    computed = []
    if job.batch_name:
        job.meter.finish()
        label += f" {job.shard + 1}" if job.share.batch.shards > 1 else ""
        computed = job.share.batch.members
    write_timing(
        job.run.work, job.log_name, measure(label, time.monotonic() - started, computed, job.run.name)
    )


def _reuse_freed_memory() -> None:
    """Stop glibc from returning each block's arrays to the system, only to fault them in again for the next.

    It keeps freed memory up to twice the largest allocation that it has seen freed, if that is under 32 MiB.
    """
    bytes(30 * 2**20)


def main() -> None:
    """Run the job that the command line names, and word bad input or a machine's fault in a line."""
    rule, folder, latency, threads, run, *share = sys.argv[1:]
    batch, shard = share or ("", "0")
    work = Path(folder).absolute()
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    _reuse_freed_memory()
    # Standard output reaches the user at once, and standard error only the log.
    logging.getLogger("defpipe._engine").addHandler(logging.StreamHandler(sys.stdout))
    try:
        run_job(Job(rule, RunFolder(work, run), int(threads), batch, int(shard)), float(latency))
    except (InputError, OSError, MemoryError) as error:
        sys.exit(describe_failure(error, work))
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    # Every file is closed. Taking the numerical libraries apart in order would add half a second to each job.
    sys.stderr.flush()
    os._exit(0)


if __name__ == "__main__":
    main()

"""Run one job of the workflow: `python -m defpipe._pipeline STAGE LATENCY RECEIPT THREADS`."""

import gc
import os
import resource
import sys
import time
from importlib import import_module
from pathlib import Path

from defpipe._errors import InputError, describe_failure
from defpipe._pipeline.progress import Meter, progress_file
from defpipe._pipeline.schedule import FIXED_STAGES, Receipt, read_schedule
from defpipe._pipeline.stages import Turn
from defpipe._results.files import write_text
from defpipe._results.manifest import Timing
from defpipe._results.store import LATENCY, patiently

# Snakemake sets these to the job's threads, which Dask's own threads would then multiply.
_POOLS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "ARROW_IO_THREADS",
)
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def run_job(stage: str, receipt: Path, threads: int, latency: float = 0) -> None:
    started, work = time.monotonic(), receipt.parents[1]
    os.environ.update(dict.fromkeys(_POOLS, "1"), _DEFPIPE_SPARE_CACHE=str(work / "cache"))
    if not os.access(os.environ.get("HOME", ""), os.W_OK):
        os.environ.setdefault("MPLCONFIGDIR", str(work / "cache"))
    if not patiently(lambda: receipt in read_schedule(work).receipts(work, stage), latency):
        raise InputError("This job belongs to an earlier run, which another has replaced.")
    schedule = read_schedule(work)
    expected, os.environ[LATENCY] = schedule.receipts(work, stage), str(latency)
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    turn = Turn(work, schedule, stage, expected.index(receipt), threads, Meter(receipt))
    import_module(f"defpipe._pipeline.stages.{stage if stage in FIXED_STAGES else 'compute'}").run(turn)

    timing = Timing(
        job=f"{stage} {turn.index + 1}" if len(expected) > 1 else stage,
        seconds=round(time.monotonic() - started, 2),
        cpu_seconds=round(time.process_time(), 2),
        peak_megabytes=round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT / 1e6),
        computed=turn.computed,
        run_key=schedule.run_key,
    )
    files = [str(path.relative_to(work)) for path in turn.files]
    write_text(receipt, Receipt(files=files, timing=timing).model_dump_json())
    progress_file(receipt).unlink(missing_ok=True)


if __name__ == "__main__":
    try:
        run_job(sys.argv[1], Path(sys.argv[3]).absolute(), int(sys.argv[4]), float(sys.argv[2]))
    except (InputError, OSError, MemoryError) as error:
        sys.exit(describe_failure(error, Path(sys.argv[3]).resolve().parents[1]))
    # Every file is closed. Taking the numerical libraries apart in order would add half a second to each job.
    sys.stderr.flush()
    os._exit(0)

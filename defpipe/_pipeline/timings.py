"""Each job's time and memory, kept beside its log until the manifest takes them."""

import resource
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from defpipe._results import store
from defpipe._results.timing import Timing

_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def measure(job: str, seconds: float, computed: list[str], run_key: str) -> Timing:
    """Describe the job that this process has just done."""
    return Timing(
        job=job,
        seconds=round(seconds, 2),
        cpu_seconds=round(time.process_time(), 2),
        peak_megabytes=round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT / 1e6),
        computed=computed,
        run_key=run_key,
    )


def write_timing(work: Path, log_name: str, timing: Timing) -> None:
    store.save_text(work / "logs" / f"{log_name}.json", timing.model_dump_json())


def read_timings(work: Path, log_names: Iterable[str]) -> list[Timing]:
    """Read the timings of those jobs whose record is still there."""
    paths = (work / "logs" / f"{name}.json" for name in log_names)
    return [Timing.model_validate_json(path.read_bytes()) for path in paths if store.intact(path)]

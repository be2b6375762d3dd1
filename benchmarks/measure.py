"""Clocks, and the table that the benchmarks print."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]
REPEATS = int(os.environ.get("REPEATS", 3))


def seconds(work: Callable[[], object]) -> float:
    with threadpool_limits(1):
        start = time.perf_counter()
        work()
        return time.perf_counter() - start


def in_turn(**works: Callable[[], object]) -> dict[str, float]:
    """Median seconds of each. They take turns, so that a drift in the machine's speed touches them alike."""
    rounds = [{name: seconds(work) for name, work in works.items()} for _ in range(REPEATS)]
    return {name: median(times[name] for times in rounds) for name in works}


def gram_product(values: np.ndarray) -> Callable[[], None]:
    """The yardstick: WᵀW as a plain float64 product, 2np² operations, in blocks."""
    columns = np.ascontiguousarray(values.T)
    other, out = columns.copy(), np.ones((1000, len(columns)))  # a copy, so that BLAS cannot use the symmetry

    def product() -> None:
        for start in range(0, len(columns), len(out)):
            block = columns[start : start + len(out)]
            np.matmul(block, other.T, out=out[: len(block)])

    return product


def megabytes(field: str) -> float:
    """Read one of this process's memory figures, such as its peak, VmHWM."""
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1000


def children_seconds() -> float:
    """Return the user and system time of all the processes that this one has waited for."""
    return sum(os.times()[2:4])


def python(*arguments: object, **options: Any) -> str:
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


class Outcome(NamedTuple):
    manifest: dict[str, Any]
    megabytes: float  # the most that all its processes held together
    cpu_seconds: float


def workflow(output: Path, *flags: object) -> Outcome:
    before = children_seconds()
    run = psutil.Popen(
        [sys.executable, "-m", "defpipe", "run", "--quiet", "--output", output, *map(str, flags)]
    )
    peak = 0
    while run.poll() is None:
        try:
            peak = max(
                peak, sum(process.memory_info().rss for process in [run, *run.children(recursive=True)])
            )
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.1)
    if run.returncode:
        sys.exit("The workflow failed.")
    taken = children_seconds() - before
    return Outcome(json.loads((output / "manifest.json").read_text()), peak / 1e6, taken)


def estimated_seconds(flags: list[str]) -> float:
    """Return the CPU time that `defpipe check` expects of a run."""
    said = python("-m", "defpipe", "check", *flags)
    number, unit = re.findall(r"CPU time: about ([\d,]+) (\w+)", said)[0]
    return float(number.replace(",", "")) * (60 if unit == "minutes" else 1)


def show(
    what: str, value: float, unit: str, detail: str = "", most: float = np.inf, least: float = -np.inf
) -> None:
    target = f"at most {most:g}" if most < np.inf else f"at least {least:g}" if least > -np.inf else ""
    verdict = target and ("met" if least <= value <= most else "MISSED")
    print(f"{what:<62}{value:>8.3g} {unit:<16}{target:<14}{verdict:<8}{detail}", flush=True)

"""Version 0.1.0, taken from the history, to run beside today's code."""

import io
import os
import subprocess
import tarfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.measure import REPEATS, ROOT, python

COMMIT = "46959d2"
TIMED = """
import time, defpipe, pandas as pd
{setup}
start = time.perf_counter()
{work}
print(time.perf_counter() - start, *(own.split()[1] for own in open("/proc/self/status") if "VmHWM" in own))
"""


class Cost(NamedTuple):
    seconds: float
    kilobytes: float


def versions(folder: Path) -> dict[str, dict[str, str]]:
    """The environment in which Python finds each. Without git history, there is only today's."""
    found = {"today": dict(os.environ)}
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print("This copy has no git history, so the comparisons with 0.1.0 are left out.")
        return found
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "release", filter="data")
    return found | {"release": {**os.environ, "PYTHONPATH": str(folder / "release")}}


def costs(environments: dict[str, dict[str, str]], setup: str, work: str) -> dict[str, Cost]:
    """The median cost of `work` in each version. They take turns, each time in a new process."""
    code = TIMED.format(setup=setup, work=work)
    rounds = [
        {name: python("-P", "-c", code, env=own).split() for name, own in environments.items()}
        for _ in range(REPEATS)
    ]
    return {
        name: Cost(*(median(float(own[name][at]) for own in rounds) for at in (0, 1)))
        for name in environments
    }

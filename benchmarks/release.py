"""Released versions, taken from the history, to run beside today's code."""

import io
import os
import subprocess
import tarfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.measure import REPEATS, ROOT, python

COMMITS = {"0.1.0": "46959d2", "0.2.0": "a2b4ef3", "0.3.0": "98e93cd"}
FOLDER = "DEFPIPE_RELEASE"  # in the environment of a released version: where it was unpacked
TIMED = """
import time, defpipe, pandas as pd
{setup}
start = time.perf_counter()
{work}
seconds = time.perf_counter() - start
print(seconds, *(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


class Cost(NamedTuple):
    seconds: float
    kilobytes: float


def versions(folder: Path, version: str) -> dict[str, dict[str, str]]:
    """Unpack a released version, and give the environments in which Python finds it and today's code."""
    found = {"today": dict(os.environ)}
    archive = subprocess.run(["git", "archive", COMMITS[version]], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"This copy has no git history, so the comparisons with {version} are left out.")
        return found
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "release", filter="data")
    return found | {"release": os.environ | dict.fromkeys(("PYTHONPATH", FOLDER), str(folder / "release"))}


def costs(environments: dict[str, dict[str, str]], setup: str, work: str) -> dict[str, Cost]:
    """Measure the median cost of `work` in each version. They take turns, each time in a new process."""
    code = TIMED.format(setup=setup, work=work)
    measured: dict[str, list[Cost]] = {name: [] for name in environments}
    for _ in range(REPEATS):
        for name, environment in environments.items():
            seconds, kilobytes = python("-P", "-c", code, env=environment).split()
            measured[name].append(Cost(float(seconds), float(kilobytes)))
    return {
        name: Cost(median(cost.seconds for cost in rounds), median(cost.kilobytes for cost in rounds))
        for name, rounds in measured.items()
    }

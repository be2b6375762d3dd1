"""The workflow's own cost against version 0.3.0: the CPU time of a run, and the memory of the login node."""

import contextlib
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from subprocess import DEVNULL
from uuid import uuid4

import psutil

from benchmarks import data, release
from benchmarks.measure import REPEATS, ROOT, children_seconds, python, show

SAMPLES, FEATURES = 500, 20_000
MATRIX_BYTES = 8 * SAMPLES * FEATURES
Environments = dict[str, dict[str, str]]


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        small, large = Path(temporary, "small"), Path(temporary, "large")
        small.mkdir()
        large.mkdir()
        name, matrix, response = data.riboflavin()
        data.write_study(small, matrix, response)
        data.write_study(large, *data.factor_model(SAMPLES, FEATURES))
        versions = release.versions(Path(temporary), "0.3.0")
        for environment in versions.values():
            run(small, environment)  # compiles the kernels
        if "release" in versions:
            compare_times(name, small, versions, most=0.6)
            compare_times("factor model", large, versions, most=1)
        compare_memory(small, large, versions)


def run(study: Path, environment: dict[str, str]) -> float:
    """Screen the study in a folder, into a new output folder, and return the CPU seconds."""
    before = children_seconds()
    flags = "--matrix", "matrix.tsv", "--samples", "sheet.csv", "--response", "y", "--cores", 2
    python("-P", "-m", "defpipe", "run", *flags, "--output", uuid4().hex, cwd=study, env=environment)
    return children_seconds() - before


def compare_times(name: str, study: Path, versions: Environments, most: float) -> None:
    rounds = [[run(study, versions[version]) for version in ("today", "release")] for _ in range(REPEATS)]
    today, released = map(median, zip(*rounds, strict=True))
    detail = f"{today:.1f} s / {released:.1f} s"
    show(f"{name}: defpipe run, against 0.3.0", today / released, "times the CPU", detail, most)


def compare_memory(small: Path, large: Path, versions: Environments) -> None:
    """Show how much more Snakemake's own process holds for the large study than for the small one."""
    for version, environment in versions.items():
        on_small = peak_of_snakemake(small, environment)
        on_large = peak_of_snakemake(large, environment)
        growth = (on_large - on_small) / MATRIX_BYTES
        detail = f"{on_large / 1e6:.0f} MB, against {on_small / 1e6:.0f} MB"
        if version == "today":
            show("growth of the starting process with the study", growth, "matrices", detail, most=0.25)
        else:
            show("the same in 0.3.0", growth, "matrices", detail)


def peak_of_snakemake(study: Path, environment: dict[str, str]) -> int:
    """Run the workflow, and return the most bytes that Snakemake's process held, without its jobs."""
    snakefile = Path(environment.get(release.FOLDER, ROOT), "Snakefile")
    keys = "matrix=matrix.tsv", "samples=sheet.csv", "responses=y", f"output=r{uuid4().hex}"
    command = [sys.executable, "-m", "snakemake", "--snakefile", snakefile, "--cores", "2", "--config", *keys]
    process = psutil.Popen(command, cwd=study, env=environment, stdout=DEVNULL, stderr=DEVNULL)
    peak = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        sys.exit("The workflow failed.")
    return peak

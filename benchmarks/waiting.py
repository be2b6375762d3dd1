"""Where people wait: features that are not Gaussian, intervals, the workflow's serial part, and compiling."""

import tempfile
from functools import partial
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd

import defpipe
from benchmarks import data, peers, release
from benchmarks.measure import ROOT, in_turn, python, show

LOAD = """
matrix, y = pd.read_pickle({path!r})
defpipe.screen(matrix.iloc[:, :300], y)
"""
TRIVIAL = 'rule one:\n    output: "done"\n    shell: "touch {output}"\n'


def main() -> None:
    defpipe.screen(*data.toeplitz(50, 50))  # compile
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        feature_families()
        intervals(folder, release.versions(folder / "0.2.0", "0.2.0"))
        peers.compare("skglm")
        workflow(folder)
        small_run(folder)
        compiling(folder, release.versions(folder / "0.1.0", "0.1.0"))


def feature_families() -> None:
    latent, y = data.factor_model(300, 5000)
    name, counts = data.pickrell_counts()
    counts = counts.loc[:, (counts >= 10).mean() >= 0.2]
    noise = pd.Series(np.random.default_rng(0).normal(size=len(counts)), counts.index)
    for family, label, matrix, response in (
        ("binomial", "300 × 5,000, 10% ones", 1.0 * (latent > latent.quantile(0.9)), y),
        ("poisson", f"{name}, {counts.shape[1]:,} genes", counts, noise),
    ):
        screen = partial(defpipe.screen, matrix, response, intervals=False, accept="raw-values")
        times = in_turn(gaussian=screen, family=partial(screen, feature_family=family))
        detail = f"{times['family']:.1f} s / {times['gaussian']:.2f} s"
        show(f"{family} features, {label}", times["family"] / times["gaussian"], "screens", detail, 25)


def intervals(folder: Path, versions: dict[str, dict[str, str]]) -> None:
    (arrays, expression, sheet), (lymphoma, genes, times) = data.leukaemia(), data.lymphoma()
    for name, matrix, y in (
        data.riboflavin(),
        (arrays, expression, sheet["age"].reindex(expression.index)),
        (lymphoma, genes, times["time"]),
        ("500 × 20,000 factor model", *data.factor_model(500, 20_000)),
    ):
        pd.to_pickle((matrix, y), path := str(folder / "study.pickle"))
        costs = release.costs(versions, LOAD.format(path=path), "defpipe.screen(matrix, y)")
        now, old = costs["today"], costs.get("release")
        if old:
            detail = f"{now.seconds:.2f} s / {old.seconds:.2f} s"
            detail += f"; {now.kilobytes / 1e3:.0f} MB / {old.kilobytes / 1e3:.0f} MB"
            what = f"{name} with intervals, against 0.2.0"
            show(what, old.seconds / now.seconds, "times faster", detail, least=1.25)


def workflow(folder: Path) -> None:
    data.write_study(folder, *(study := data.factor_model(500, 20_000)))
    snakemake = "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--cores", 2, "--config"
    keys = "responses=y", "matrix=matrix.tsv", "samples=sheet.csv"
    times = in_turn(
        fits=lambda: defpipe.screen(*study, threads=2),
        workflow=lambda: python(*snakemake, *keys, f"output=r{uuid4()}", cwd=folder),
    )
    detail = f"{times['workflow']:.1f} s / {times['fits']:.1f} s"
    what = "factor model: snakemake --cores 2, against two threads"
    show(what, times["workflow"] / times["fits"], "times as long", detail, 1.3)


def small_run(folder: Path) -> None:
    name, matrix, y = data.riboflavin()
    flags = *data.write_study(folder, matrix, y), "--response", "y", "--cores", 2
    (folder / "Snakefile").write_text(TRIVIAL)
    times = in_turn(
        trivial=lambda: python("-m", "snakemake", "--cores", 2, "--forceall", cwd=folder),
        run=lambda: python("-m", "defpipe", "run", *flags, "--output", folder / uuid4().hex),
    )
    detail = f"{times['run']:.1f} s / {times['trivial']:.1f} s"
    what = f"{name}: defpipe run, against one trivial rule"
    show(what, times["run"] / times["trivial"], "times as long", detail, 3)


def compiling(folder: Path, versions: dict[str, dict[str, str]]) -> None:
    """What the built-in example takes with an empty cache of kernels, less what it takes with a full one."""

    def run(version: str, cold: bool) -> None:
        cache = {"NUMBA_CACHE_DIR": str(folder / uuid4().hex)} if cold else {}
        python("-P", "-m", "defpipe", "run", "--output", folder / uuid4().hex, env=versions[version] | cache)

    warm = {f"warm {version}": partial(run, version, cold=False) for version in versions}
    cold = {f"cold {version}": partial(run, version, cold=True) for version in versions}
    times = in_turn(**warm, **cold)
    taken = {version: times[f"cold {version}"] - times[f"warm {version}"] for version in versions}
    if old := taken.get("release"):
        detail = f"{taken['today']:.1f} s / {old:.1f} s"
        show("the first run's compilation, against 0.1.0", taken["today"] / old, "times as long", detail, 0.5)

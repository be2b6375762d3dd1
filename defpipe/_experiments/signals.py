"""False signals and true genes covered on the riboflavin matrix, beside susieR's sets if R has it."""

import atexit
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._config.inputs import InputOptions, Roles
from defpipe._engine.blocks import find_chains, fit_features
from defpipe._engine.runner import open_runner
from defpipe._errors import InputError
from defpipe._experiments.designs import Draws
from defpipe._experiments.direct import Row, ask, panel_of
from defpipe._experiments.figures import GUIDE, by_method, grid
from defpipe._experiments.measures import LEVEL
from defpipe._inference.panel import Panel
from defpipe._inference.signals import select_signals
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats
from defpipe._study.load import load_study

SCENARIOS = {"no effect": 0, "one gene": 1, "three": 3, "ten": 10, "three, each through exp(x)": 3}
SUSIE = """
options(matprod = "blas")
a <- commandArgs(TRUE); X <- matrix(readBin(a[1], "double", file.size(a[1]) / 8), as.integer(a[2]))
input <- file("stdin"); open(input); cat(requireNamespace("susieR", quietly = TRUE), "\\n")
while (length(line <- readLines(input, 1))) {
  sets <- suppressMessages(susieR::susie(X, scan(text = line, quiet = TRUE)))$sets$cs
  cat(sapply(sets, function(set) paste(set - 1, collapse = ",")) |> unlist(), "\\n"); flush(stdout())
}
"""


def simulate(draws: Draws) -> Iterator[Row]:
    assert draws.path is not None
    return compare(draws, draws.path)


def compare(draws: Draws, path: Path) -> Iterator[Row]:
    panel, nodewise = fitted(path)
    susie = _susie(path)
    for scenario in SCENARIOS:
        y, true = respond(panel, scenario, draws.rng)
        methods = {"signals": found(panel, nodewise, y)} | ({"susieR": susie(y)} if susie else {})
        for method, sets in methods.items():
            false = any(not np.isin(own, true).any() for own in sets)
            covered = np.isin(true, np.concatenate([[], *sets])).mean() if len(true) else np.nan
            yield {"setting": scenario, "method": method, "false": float(false), "covered": covered}


def found(panel: Panel, nodewise: Fits, y: Floats) -> list[Any]:
    """The members of each signal."""
    every, question = np.arange(panel.p, dtype=np.int32), ask(panel, y, tails="guarded")
    with open_runner(panel) as runner:
        chains = find_chains(runner, panel, question, every, nodewise, panel.p)
    return [own.members for own in select_signals(chains, panel.names.tolist(), panel.p, LEVEL)]


def respond(
    panel: Panel, scenario: str, rng: np.random.Generator, among: Any = None
) -> tuple[Floats, np.ndarray]:
    true, effects = plant(panel, SCENARIOS[scenario], rng, among)
    genes = panel.design.columns[true] * np.sqrt(panel.n)
    if "exp" in scenario:
        genes = np.exp(genes) / np.exp(genes).std(axis=1, keepdims=True)
    return effects @ genes + rng.normal(size=panel.n), true


def plant(panel: Panel, count: int, rng: np.random.Generator, among: Any = None) -> tuple[np.ndarray, Floats]:
    """Genes, with effects of 6 to 12 times 1/√n for one standard deviation, or 0.6 of that for ten genes."""
    true = rng.choice(panel.p if among is None else among, count, replace=False)
    effects = rng.uniform(6, 12, count) * rng.choice([-1, 1], count)
    return true, effects * (0.6 if count == 10 else 1) / np.sqrt(panel.n)


@cache
def matrix_of(path: Path) -> pd.DataFrame:
    study = load_study(InputOptions.model_validate({"matrix": path}), Roles.model_validate({}))
    return study.matrix.drop(columns=["y", "time", "status"], errors="ignore")


@cache
def fitted(path: Path) -> tuple[Panel, Fits]:
    return with_fits(matrix_of(path).to_numpy())


def with_fits(values: Floats) -> tuple[Panel, Fits]:
    with open_runner(panel := panel_of(values)) as runner:
        return panel, fit_features(runner, ask(panel, []).penalty, np.arange(panel.p, dtype=np.int32))


@cache
def _susie(path: Path) -> Callable[[Floats], list[Any]] | None:
    """One R process serves every response, and ends with this one."""
    if not shutil.which("Rscript"):
        return None
    values = matrix_of(path).to_numpy()
    with tempfile.NamedTemporaryFile() as file:
        values.T.tofile(file.name)
        command = ["Rscript", "-e", SUSIE, file.name, str(len(values))]
        r: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
        )
        atexit.register(r.communicate)
        if r.stdout.readline().strip() != "TRUE":
            return None

    def sets(y: Floats) -> list[Any]:
        print(*y.tolist(), file=r.stdin)
        if not (line := r.stdout.readline()):
            raise InputError("susieR stopped. Its message is above.")
        return [np.array(own.split(","), int) for own in line.split()]

    return sets


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[["false", "covered"]]


def plot(table: pd.DataFrame) -> Figure:
    figure, axes = grid(2, 2)
    figure.set_size_inches(10, 3)
    axes[0].axvline(LEVEL, **GUIDE)
    for own, (column, label) in zip(
        axes, {"false": "False", "covered": "True genes covered"}.items(), strict=True
    ):
        for rows, style in by_method(table):
            means = rows.groupby("setting", sort=False)[column].mean()
            own.plot(means, means.index, "o", **style)
        own.set(xlabel=label, xlim=(0, 1))
    axes[1].legend(frameon=False)
    return figure

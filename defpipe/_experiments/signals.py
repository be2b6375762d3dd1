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
from defpipe._engine.blocks import fit_features
from defpipe._engine.procedures import find_chains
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
    """Score the signals in each scenario, on the riboflavin matrix."""
    assert draws.path is not None
    return compare(draws, draws.path)


def compare(draws: Draws, path: Path) -> Iterator[Row]:
    """Score signals and susieR's sets in each scenario: whether any is false, and the true genes covered."""
    panel, nodewise = fitted(path)
    susie = _susie(path)
    for scenario in SCENARIOS:
        y, true = respond(panel, scenario, draws.rng)
        methods = {"signals": found(panel, nodewise, y)}
        if susie:
            methods["susieR"] = susie(y)
        for method, sets in methods.items():
            false = any(not np.isin(members, true).any() for members in sets)
            covered = np.isin(true, np.concatenate([[], *sets])).mean() if len(true) else np.nan
            yield {"setting": scenario, "method": method, "false": float(false), "covered": covered}


def found(panel: Panel, nodewise: Fits, y: Floats) -> list[Any]:
    """Find the signals for a response, and return the members of each."""
    every = np.arange(panel.p, dtype=np.int32)
    question = ask(panel, y, tails="guarded")
    with open_runner(panel) as runner:
        chains = find_chains(runner, panel, question, every, nodewise, panel.p)
    return [signal.members for signal in select_signals(chains, panel.names.tolist(), panel.p, LEVEL)]


def respond(
    panel: Panel, scenario: str, rng: np.random.Generator, among: Any = None
) -> tuple[Floats, np.ndarray]:
    """Draw a response for a scenario, and return it with its true genes, chosen from `among` if given."""
    true, effects = plant(panel, SCENARIOS[scenario], rng, among)
    genes = panel.design.columns[true] * np.sqrt(panel.n)
    if "exp" in scenario:
        genes = np.exp(genes) / np.exp(genes).std(axis=1, keepdims=True)
    return effects @ genes + rng.normal(size=panel.n), true


def plant(panel: Panel, count: int, rng: np.random.Generator, among: Any = None) -> tuple[np.ndarray, Floats]:
    """Choose `count` genes, from `among` if given, and draw their effects.

    An effect is 6 to 12 times 1/√n for one standard deviation, or 0.6 of that for ten genes.
    """
    true = rng.choice(panel.p if among is None else among, count, replace=False)
    effects = rng.uniform(6, 12, count) * rng.choice([-1, 1], count)
    return true, effects * (0.6 if count == 10 else 1) / np.sqrt(panel.n)


@cache
def matrix_of(path: Path) -> pd.DataFrame:
    """Read a study's samples × genes matrix, without the columns that hold its responses."""
    study = load_study(InputOptions.model_validate({"matrix": path}), Roles.model_validate({}))
    return study.matrix.drop(columns=["y", "time", "status"], errors="ignore")


@cache
def fitted(path: Path) -> tuple[Panel, Fits]:
    """Return the panel of the matrix at `path`, and its nodewise fits."""
    return with_fits(matrix_of(path).to_numpy())


def with_fits(values: Floats) -> tuple[Panel, Fits]:
    """Make a panel of an array, and fit each of its features on the others."""
    panel = panel_of(values)
    with open_runner(panel) as runner:
        return panel, fit_features(runner, ask(panel, []).penalty, np.arange(panel.p, dtype=np.int32))


@cache
def _susie(path: Path) -> Callable[[Floats], list[Any]] | None:
    """Start R, and return a function that gives susieR's credible sets for a response; None without susieR.

    One R process serves every response, and ends with this one.
    """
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
        """Send a response to R, and read back the columns of each credible set."""
        print(*y.tolist(), file=r.stdin)
        line = r.stdout.readline()
        if not line:
            raise InputError("susieR stopped. Its message is above.")
        return [np.array(members.split(","), int) for members in line.split()]

    return sets


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[["false", "covered"]]


def plot(table: pd.DataFrame) -> Figure:
    """Plot the rate of false findings and the share of true genes covered, by scenario and method."""
    figure, axes = grid(2, 2)
    figure.set_size_inches(10, 3)
    axes[0].axvline(LEVEL, **GUIDE)
    labels = {"false": "False", "covered": "True genes covered"}
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        for rows, style in by_method(table):
            means = rows.groupby("setting", sort=False)[column].mean()
            ax.plot(means, means.index, "o", **style)
        ax.set(xlabel=label, xlim=(0, 1))
    axes[1].legend(frameon=False)
    return figure

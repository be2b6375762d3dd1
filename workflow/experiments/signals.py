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
from defpipe._errors import InputError
from defpipe._inference.models import Gaussian
from defpipe._inference.panel import Panel
from defpipe._reading.load import read_files
from defpipe._solver.state import Floats
from defpipe._study.build import build_study
from experiments.designs import Draws
from experiments.direct import Row, panel_of
from experiments.figures import means_by_setting
from experiments.measures import score_sets
from experiments.screeners import Screener

SCENARIOS = {"no effect": 0, "one gene": 1, "three": 3, "ten": 10, "three, each through exp(x)": 3}
# The array studies in the folder `studies`.
ARRAYS = {"riboflavin": "riboflavin.csv.gz", "ALL": "all_expression.tsv.gz", "DLBCL": "dlbcl.csv.gz"}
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
    finder = finder_for(path)
    susie = start_susie(path)
    for scenario in SCENARIOS:
        y, true, _ = respond(finder.plain, scenario, draws.rng)
        methods = {"signals": [signal.members for signal in finder.signals(Gaussian(y))]}
        if susie:
            methods["susieR"] = susie(y)
        for method, sets in methods.items():
            yield {"setting": scenario, "method": method, **score_sets(sets, true)}


def respond(
    panel: Panel, scenario: str, rng: np.random.Generator, among: Any = None
) -> tuple[Floats, np.ndarray, Floats]:
    """Draw a response for a scenario. Return it, its true genes (from `among` if given) and their effects."""
    true, effects = plant(panel, SCENARIOS[scenario], rng, among)
    genes = standardised(panel, true)
    if "exp" in scenario:
        genes = np.exp(genes) / np.exp(genes).std(axis=1, keepdims=True)
    return effects @ genes + rng.normal(size=panel.n), true, effects


def standardised(panel: Panel, genes: np.ndarray) -> Floats:
    """Return some genes of a panel that is not whitened, each at a standard deviation of 1."""
    return panel.design.columns[genes] * np.sqrt(panel.n)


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
    study = build_study(read_files(InputOptions.model_validate({"matrix": path}), Roles.model_validate({})))
    return study.matrix.drop(columns=["y", "time", "status", "class"], errors="ignore")


@cache
def finder_for(path: Path) -> Screener:
    return Screener(panel_of(matrix_of(path).to_numpy()))


@cache
def start_susie(path: Path) -> Callable[[Floats], list[Any]] | None:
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
    return means_by_setting(table, {"false": "False", "covered": "True genes covered"})

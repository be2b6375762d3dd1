"""How many samples it takes to place one true gene, on parts of the DLBCL study."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.models import Gaussian
from experiments import signals
from experiments.designs import Draws
from experiments.direct import Row, panel_of
from experiments.figures import grid
from experiments.screeners import Screener

SIZES = (30, 60, 120, 240)
CORRELATIONS = (0.4, 0.6, 0.8)  # of the gene with the outcome; for two classes, with what was cut in half


def simulate(draws: Draws) -> Iterator[Row]:
    """Plant a gene at each sample size and correlation, and record whether a signal holds it, and alone."""
    assert draws.path is not None
    for n, r, classes in product(SIZES, CORRELATIONS, (False, True)):
        finder = _finder(draws.path, n)
        panel = finder.plain
        true = draws.rng.integers(panel.p)
        y = r * np.sqrt(panel.n) * panel.design.columns[true]
        y += np.sqrt(1 - r**2) * draws.rng.normal(size=panel.n)
        found = finder.signals(Gaussian(1.0 * (y > np.median(y)) if classes else y))
        size = next((len(signal.members) for signal in found if true in signal.members), 0)
        method = f"{'two classes' if classes else 'continuous'}, r = {r}"
        yield {"setting": f"{n} samples", "method": method, "in_a_signal": size > 0, "alone": size == 1}


@cache
def _finder(path: Path, n: int) -> Screener:
    """Prepare to search `n` evenly spaced samples."""
    genes = signals.matrix_of(path).to_numpy()
    return Screener(panel_of(genes[np.unique(np.linspace(0, len(genes) - 1, n).astype(int))]))


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[["in_a_signal", "alone"]]


def plot(table: pd.DataFrame) -> Figure:
    """Plot how often the true gene is in a signal, against the sample size."""
    figure, (axes,) = grid(1, 1)
    figure.set_size_inches(7, 4)
    for name, rows in table.groupby("method", sort=False):
        axes.plot(rows.groupby("setting", sort=False)["in_a_signal"].mean(), "o-", label=name)
    axes.set(ylabel="The true gene is in a signal", ylim=(0, 1))
    axes.legend(frameon=False)
    return figure

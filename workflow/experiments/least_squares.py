"""Example 1: the t-test when only the model for x is linear."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from experiments.designs import Draws, diabetes
from experiments.direct import Row, answer, ask, panel_of
from experiments.figures import COLOURS, grid
from experiments.measures import coverage, rejection


def simulate(draws: Draws) -> Iterator[Row]:
    """Run the t-test on the diabetes design, with no effect and with an effect of 1."""
    W, eta = diabetes(draws.rng)
    panel = panel_of(W)
    y = eta * draws.rng.chisquare(1, len(eta))
    for setting, truth in (("no effect", 0.0), ("effect of 1", 1.0)):
        [row] = answer(panel, ask(panel, y + truth * W[:, 0], method="ols"))
        yield {"setting": setting, "method": "ols", "truth": truth, **row}


def measure(table: pd.DataFrame) -> pd.DataFrame:
    """Measure rejection, coverage, and the first two moments of the statistic."""
    moments = {"statistic": table["statistic"], "squared_statistic": table["statistic"] ** 2}
    return rejection(table).join(coverage(table)).assign(**moments)


def plot(table: pd.DataFrame) -> Figure:
    """Plot histograms of the statistic with no effect, and of the estimate of an effect of 1."""
    figure, (left, right) = grid(2, 2)
    points = np.linspace(-4, 4, 200)
    left.hist(table.loc[table["truth"] == 0, "statistic"], 25, density=True, color=COLOURS[0])
    left.plot(points, stats.norm.pdf(points), color=COLOURS[1])
    left.set(xlabel="t, with no effect", ylabel="Density, and the standard normal's")
    right.hist(table.loc[table["truth"] == 1, "estimate"], 25, density=True, color=COLOURS[0])
    right.axvline(1, color=COLOURS[1])
    right.set(xlabel="Estimate of an effect of 1", ylabel="Density")
    return figure

"""Example 2: Wald tests of a true null in a Poisson model that is wrong by an amount σ."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.designs import Draws, diabetes
from experiments.direct import Row, answer, ask, panel_of
from experiments.figures import p_value_curves
from experiments.measures import rejection

LARGEST_TERM = 3  # before σ multiplies the second, so that no mean exceeds e¹⁵

measure = rejection


def simulate(draws: Draws) -> Iterator[Row]:
    """Test a feature with no effect, by each kind of Wald variance and at each σ."""
    W, eta = diabetes(draws.rng)
    panel = panel_of(W)
    linear, nonlinear = (LARGEST_TERM * term / np.abs(term).max() for term in (W[:, 1:].sum(axis=1), eta))
    for sigma in (0, 2, 4):
        y = draws.rng.poisson(np.exp(linear + sigma * nonlinear))
        for variance in ("corrected-2", "naive", "quasi"):
            [row] = answer(panel, ask(panel, y, method="wald", family="poisson", wald_variance=variance))
            yield {"setting": f"σ = {sigma}", "method": variance, **row}


def plot(table: pd.DataFrame) -> Figure:
    """Plot the distribution of the p-values at each σ."""
    return p_value_curves(table, 3)

"""The binomial test of true nulls, when a covariate marks samples that are all controls."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.designs import Draws
from experiments.direct import Row, answer, ask, panel_of
from experiments.figures import p_value_curves
from experiments.measures import rejection

SAMPLES = 120
SEPARATED = 40
FEATURES = 200
SPREADS = (0.33, 1, 3)  # a feature's standard deviation in the separated samples; elsewhere it is 1
EACH = 10  # features of each spread

measure = rejection


def simulate(draws: Draws) -> Iterator[Row]:
    """Test null features of each spread, with the separated samples kept and with them dropped."""
    W = draws.rng.normal(size=(SAMPLES, FEATURES))
    marked = np.arange(SAMPLES) < SEPARATED
    y = (W[:, -1] + draws.rng.logistic(size=SAMPLES) > 0) & ~marked
    spreads = np.repeat(SPREADS, EACH)
    W[marked, : len(spreads)] *= spreads
    studies = {"kept": (panel_of(W, marked.astype(float)), y), "dropped": (panel_of(W[~marked]), y[~marked])}
    for method, (panel, response) in studies.items():
        rows = answer(panel, ask(panel, response, family="binomial"), range(len(spreads)))
        for spread, row in zip(spreads, rows, strict=True):
            yield {"setting": f"spread × {spread:g} in the separated samples", "method": method, **row}


def plot(table: pd.DataFrame) -> Figure:
    """Plot the distribution of the p-values at each spread."""
    return p_value_curves(table, len(SPREADS))

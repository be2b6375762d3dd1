"""Whole screens of simulated survival times, on 4,000 genes of the DLBCL study."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.cox import Cox
from experiments import signals
from experiments.designs import Draws
from experiments.direct import Row, panel_of
from experiments.figures import grid
from experiments.screeners import Screener

GENES = 4000
UNEVEN = "three, hazards not proportional"
STRONGER = "three, stronger"  # in units of 1/√events, not 1/√n, since about 60% of the times end in an event
SCENARIOS = {"no gene": 0, "three genes": 3, "ten genes": 10, UNEVEN: 3, STRONGER: 3}
MEASURES = ["nulls_rejected", "false_discovery_rate", "power", "coverage", "shrinkage"]


def simulate(draws: Draws) -> Iterator[Row]:
    """Screen simulated survival times in each scenario, and score the tests and the intervals."""
    assert draws.path is not None
    screener = _screener(draws.path)
    panel = screener.plain
    rng = draws.rng
    for scenario, count in SCENARIOS.items():
        true, effects = signals.plant(panel, count, rng)
        if scenario == STRONGER:
            effects /= np.sqrt(0.6)
        genes = signals.standardised(panel, true)
        spread = np.exp(np.tanh(genes[0]) / 2) if scenario == UNEVEN else np.ones(panel.n)
        model = Cox.simulate(effects @ genes, spread, rng, False)
        row = screener.score_screen(model, true)
        if count and scenario != UNEVEN:
            row |= screener.score_intervals(model, true[:3], effects[:3])
        yield {"setting": scenario, "method": "default", **row}


@cache
def _screener(path: Path) -> Screener:
    return Screener(panel_of(signals.matrix_of(path).to_numpy()[:, :GENES]))


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[MEASURES]


def plot(table: pd.DataFrame) -> Figure:
    """Plot the mean of each measure but the shrinkage, by scenario."""
    figure, (axes,) = grid(1, 1)
    figure.set_size_inches(8, 3)
    for name, means in table.groupby("setting", sort=False)[MEASURES[:4]].mean().items():
        axes.plot(means, means.index, "o", label=str(name).replace("_", " "))
    axes.legend(frameon=False)
    return figure

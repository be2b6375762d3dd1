"""Whole screens of simulated survival times, on 4,000 genes of the DLBCL study."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._engine.procedures import find_intervals, test_features
from defpipe._engine.runner import open_runner
from defpipe._experiments import signals
from defpipe._experiments.designs import Draws
from defpipe._experiments.direct import Row, ask, fit_all, panel_of
from defpipe._experiments.figures import grid
from defpipe._experiments.measures import LEVEL
from defpipe._inference.cox import Cox
from defpipe._inference.p_values import benjamini_hochberg, guarded_log_p
from defpipe._inference.panel import Panel
from defpipe._solver.fits import Fits

GENES = 4000
UNEVEN = "three, hazards not proportional"
STRONGER = "three, stronger"  # in units of 1/√events, not 1/√n, since about 60% of the times end in an event
SCENARIOS = {"no gene": 0, "three genes": 3, "ten genes": 10, UNEVEN: 3, STRONGER: 3}
MEASURES = ["nulls_rejected", "false_discovery_rate", "power", "coverage", "shrinkage"]


def simulate(draws: Draws) -> Iterator[Row]:
    """Screen simulated survival times in each scenario, and score the tests and the intervals."""
    assert draws.path is not None
    panel, nodewise = _fitted(draws.path)
    rng = draws.rng
    for scenario, count in SCENARIOS.items():
        true, effects = signals.plant(panel, count, rng)
        if scenario == STRONGER:
            effects /= np.sqrt(0.6)
        genes = panel.design.columns[true] * np.sqrt(panel.n)
        spread = np.exp(np.tanh(genes[0]) / 2) if scenario == UNEVEN else np.ones(panel.n)
        model = Cox.simulate(effects @ genes, spread, rng, False)
        question = replace(ask(panel, [], tails="guarded"), model=model)
        every = np.arange(panel.p, dtype=np.int32)
        interval_count = 0 if scenario == UNEVEN else 3
        with open_runner(panel) as runner:
            rows, _ = test_features(runner, panel, question, every, nodewise)
            some = every[true[:interval_count]]
            estimate, lower, upper = find_intervals(runner, question, some[:, None], nodewise.take(some)).T
        p_values = np.exp(guarded_log_p(rows, LEVEL)[0])
        null = ~np.isin(every, true)
        found = benjamini_hochberg(p_values) <= LEVEL
        truth = effects[: len(some)] * np.sqrt(panel.n) / panel.scale[some]
        outcomes = {
            "nulls_rejected": p_values[null] <= LEVEL,
            "false_discovery_rate": null[found] if found.any() else [0],
            "power": found[true],
            "coverage": (lower <= truth) & (truth <= upper),
            "shrinkage": estimate / truth,
        }
        means = {name: np.mean(values) if len(values) else np.nan for name, values in outcomes.items()}
        yield {"setting": scenario, "method": "survival", **means}


@cache
def _fitted(path: Path) -> tuple[Panel, Fits]:
    """Return the panel of the first `GENES` genes, and their nodewise fits."""
    panel = panel_of(signals.matrix_of(path).to_numpy()[:, :GENES])
    return panel, fit_all(panel)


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

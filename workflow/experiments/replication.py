"""Signals found in one half of the DLBCL samples, and tested in the other."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.models import Gaussian
from defpipe._inference.p_values import holm
from defpipe._inference.panel import Panel
from defpipe._inference.sets import fit_for_sets, test_directions
from defpipe._inference.signals import Signal
from defpipe._solver.state import Floats
from experiments import signals
from experiments.designs import Draws
from experiments.direct import Row, panel_of
from experiments.figures import grid
from experiments.measures import LEVEL
from experiments.screeners import Screener

SPLITS = 5  # of the samples. Each needs its own nodewise fits, so the replicates take turns


def simulate(draws: Draws) -> Iterator[Row]:
    """Find signals of three genes in the first half, and test them under four truths in the second."""
    assert draws.path is not None
    finder, tester = _halves(draws.path, draws.replicate % SPLITS)
    second = tester.plain
    y, true, effects = signals.respond(finder.plain, "three", draws.rng)
    found = finder.signals(Gaussian(y))
    is_true = np.array([np.isin(signal.members, true).any() for signal in found], bool)
    means = {
        "the same effects": _mean(second, true, effects),
        "no effect": np.zeros(second.n),
        "the opposite effects": _mean(second, true, -effects),
        "effects of the nearest other genes": _mean(second, *_nearest_outside(second, found, true, effects)),
    }
    for setting, mean in means.items():
        passes = _replicated(tester, mean + draws.rng.normal(size=second.n), found)
        row = {"setting": setting, "method": "replication"}
        yield row | {"any_replicates": float(passes.any())}
        yield from (row | {"true_replicates": float(each)} for each in passes[is_true])


@cache
def _halves(path: Path, split: int) -> tuple[Screener, Screener]:
    matrix = signals.matrix_of(path).to_numpy()
    first, second = np.array_split(np.random.default_rng(split).permutation(len(matrix)), 2)
    return Screener(panel_of(matrix[first])), Screener(panel_of(matrix[second]))


def _mean(panel: Panel, genes: np.ndarray, effects: Floats) -> Floats:
    return effects @ signals.standardised(panel, genes)


def _nearest_outside(
    panel: Panel, found: list[Signal], true: np.ndarray, effects: Floats
) -> tuple[np.ndarray, Floats]:
    """Move each effect to the gene that is most correlated with its own, and in no signal."""
    correlations = panel.design.columns[true] @ panel.design.columns.T
    correlations[:, np.concatenate([true, *(signal.members for signal in found)])] = 0
    nearest = np.abs(correlations).argmax(axis=1)
    return nearest, effects * np.sign(correlations[np.arange(len(true)), nearest])


def _replicated(tester: Screener, y: Floats, found: list[Signal]) -> np.ndarray:
    """Mark the signals that replicate, after Holm's correction."""
    panel = tester.panel
    question = tester.question(Gaussian(y))
    work = fit_for_sets(panel, question)
    p_values = []
    for signal in found:
        correlations = signal.chain.correlations[: len(signal.members)]
        signs = np.sign(signal.chain.statistics[signal.step] * correlations)
        p_values.append(test_directions(panel, question, work, signal.members, signs).p_value)
    return holm(np.array(p_values, float)) <= LEVEL


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table.reindex(columns=["any_replicates", "true_replicates"])


def plot(table: pd.DataFrame) -> Figure:
    """Plot how often anything replicates, and how often a true signal does, by the second half's truth."""
    figure, (axes,) = grid(1, 1)
    figure.set_size_inches(8, 3)
    for name, means in measure(table).groupby(table["setting"], sort=False).mean().items():
        axes.plot(means, means.index, "o", label=str(name).replace("_", " "))
    axes.legend(frameon=False)
    return figure

"""Signals with and without `background`, where a factor that was not measured may drive the response."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._analyses.signals.background import BackgroundCheck
from defpipe._experiments import signals
from defpipe._experiments.designs import Draws
from defpipe._experiments.direct import Row, answer, panel_of
from defpipe._experiments.measures import LEVEL
from defpipe._inference.hidden_factor import draw_factor, leading_components
from defpipe._inference.models import Gaussian
from defpipe._inference.whitening import with_background
from defpipe._solver.state import Floats

GENES = 4000
# Each scenario's true genes, and whether the factor acts too.
SCENARIOS = {
    **{name: (name, False) for name in signals.SCENARIOS if name != "no effect"},
    "a hidden factor alone": ("no effect", True),
    "three and the factor": ("three", True),
}
MEASURES = [
    "false",
    "covered",
    "coverage",
    "true_signals",
    "true_standing",
    "false_signals",
    "false_standing",
]


class Arrays(NamedTuple):
    """Some of a study's genes, ready for both kinds of search, and the components of the others."""

    default: signals.SignalFinder
    background: signals.SignalFinder
    check: BackgroundCheck
    components: Floats


def simulate(draws: Draws) -> Iterator[Row]:
    """Score the signals of each study and scenario. Count the default ones that pass the check too."""
    assert draws.path is not None
    for study, file in signals.ARRAYS.items():
        arrays = _prepared(draws.path / file)
        panel = arrays.default.panel
        for scenario, (genes, has_factor) in SCENARIOS.items():
            y, true, effects = signals.respond(panel, genes, draws.rng)
            model = Gaussian(y + has_factor * draw_factor(arrays.components, draws.rng))
            for method, finder in (("default", arrays.default), ("background", arrays.background)):
                found = finder.signals(model)
                row = signals.score([signal.members for signal in found], true)
                if genes == "three":
                    intervals = pd.DataFrame(answer(finder.panel, finder.question(model), true.tolist()))
                    truth = pd.Series(effects * np.sqrt(panel.n) / panel.scale[true])
                    row["coverage"] = truth.between(intervals["ci_lower"], intervals["ci_upper"]).mean()
                if method == "default":
                    stands = np.less_equal(arrays.check.p_values(finder.question(model), found), LEVEL)
                    is_true = np.array([np.isin(signal.members, true).any() for signal in found], bool)
                    for kind, among in (("true", is_true), ("false", ~is_true)):
                        row |= {f"{kind}_signals": among.sum(), f"{kind}_standing": stands[among].sum()}
                yield {"setting": f"{study}, {scenario}", "method": method, **row}


@cache
def _prepared(path: Path) -> Arrays:
    """Keep up to `GENES` random genes, and leave at least a quarter out to make the factor of."""
    values = np.random.default_rng(0).permutation(signals.matrix_of(path).to_numpy(), axis=1)
    kept = min(GENES, 3 * values.shape[1] // 4)
    panel = panel_of(values[:, :kept])
    return Arrays(
        signals.SignalFinder(panel),
        signals.SignalFinder(with_background(panel)),
        BackgroundCheck(panel, panel.p),
        leading_components(panel_of(values[:, kept:]).design.columns),
    )


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[MEASURES]


def plot(table: pd.DataFrame) -> Figure:
    figure = signals.plot(table)
    figure.set_size_inches(12, 5)
    return figure

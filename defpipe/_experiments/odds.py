"""The coverage of odds ratios' intervals, on 2,000 genes of ALL and of DLBCL."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._experiments import signals
from defpipe._experiments.designs import Draws
from defpipe._experiments.direct import Row, answer, ask, panel_of
from defpipe._experiments.figures import grid
from defpipe._experiments.measures import coverage
from defpipe._inference.models import Binomial
from defpipe._inference.panel import Panel

GENES = 2000
# The number of true genes, and each one's log odds ratio for one standard deviation.
TRUTHS = {"one gene of 1": (1, 1.0), "three of 1": (3, 1.0), "three of 2": (3, 2.0)}


def simulate(draws: Draws) -> Iterator[Row]:
    """Estimate each true gene of a logistic model."""
    assert draws.path is not None
    rng = draws.rng
    for study in ("ALL", "DLBCL"):
        panel = _panel(draws.path / signals.ARRAYS[study])
        for name, (count, size) in TRUTHS.items():
            true = rng.choice(panel.p, count, replace=False)
            effects = size * rng.choice([-1, 1], count)
            eta = effects @ panel.design.columns[true] * np.sqrt(panel.n)
            y = Binomial.simulate(eta, np.ones(panel.n), rng, False).y
            rows = answer(panel, ask(panel, y, "binomial", intervals=True), true.tolist())
            for row, truth in zip(rows, effects * np.sqrt(panel.n) / panel.scale[true], strict=True):
                yield {"setting": f"{study}, {name}", "method": "def", "truth": truth, **row}


@cache
def _panel(path: Path) -> Panel:
    return panel_of(
        np.random.default_rng(0).permutation(signals.matrix_of(path).to_numpy(), axis=1)[:, :GENES]
    )


def measure(table: pd.DataFrame) -> pd.DataFrame:
    """Measure the coverage, the estimate as a share of the truth, and how often an interval lacks an end."""
    measured = coverage(table)
    return measured[["coverage"]].assign(
        shrinkage=table["estimate"] / table["truth"], unbounded=np.isinf(measured["width"])
    )


def plot(table: pd.DataFrame) -> Figure:
    figure, (axes,) = grid(1, 1)
    figure.set_size_inches(7, 3)
    means = coverage(table)["coverage"].groupby(table["setting"], sort=False).mean()
    axes.plot(means, means.index, "o")
    axes.set(xlabel="Coverage of 95% intervals")
    return figure

"""The coverage of odds ratios' intervals, on 2,000 genes of ALL and of DLBCL."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.hidden_factor import draw_factor
from defpipe._inference.models import Binomial
from experiments import real_matrices, signals
from experiments.designs import Draws
from experiments.direct import Row
from experiments.figures import grid
from experiments.measures import coverage

GENES = 2000
# The number of true genes, and the log odds ratio for one standard deviation of each and of a factor.
TRUTHS = {
    "one gene of 1": (1, 1.0, 0.0),
    "three of 1": (3, 1.0, 0.0),
    "three of 2": (3, 2.0, 0.0),
    "one of 1, and a factor": (1, 1.0, 1.0),
}


def simulate(draws: Draws) -> Iterator[Row]:
    """Estimate each true gene of a logistic model."""
    assert draws.path is not None
    rng = draws.rng
    for study in ("ALL", "DLBCL"):
        split = real_matrices.split(draws.path / signals.ARRAYS[study], GENES)
        plain = split.plain
        for name, (count, size, factor) in TRUTHS.items():
            true = rng.choice(plain.p, count, replace=False)
            effects = size * rng.choice([-1, 1], count)
            eta = effects @ signals.standardised(plain, true) + factor * draw_factor(split.components, rng)
            model = Binomial.simulate(eta, np.ones(plain.n), rng, False)
            rows = split.tests["default"].estimates(model, true)
            for row, truth in zip(rows, effects * np.sqrt(plain.n) / plain.scale[true], strict=True):
                yield {"setting": f"{study}, {name}", "method": "default", "truth": truth, **row}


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

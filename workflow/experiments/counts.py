"""The paper's Poisson test and the default, on small and large counts, with and without overdispersion."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.models import Poisson
from experiments.designs import Draws, toeplitz
from experiments.direct import Row, panel_of
from experiments.figures import p_value_curves
from experiments.measures import rejection
from experiments.screeners import both_tests

SAMPLES = 100
FEATURES = 200
CAUSES = [0, 2, 4]
EFFECT = 0.3  # on the log of the mean
# Features with no effect.
BETWEEN = [1, 3]
FAR = [100, 120, 140]
TYPICAL_COUNTS = (0.5, 5, 500)
DISPERSION = 0.25  # the variance is μ + DISPERSION·μ²


def simulate(draws: Draws) -> Iterator[Row]:
    """Test features on counts of each size and law, by the Poisson test and by the default."""
    W = toeplitz(draws.rng, SAMPLES, FEATURES, 0.6)
    screeners = both_tests(panel_of(W))
    features = np.array([CAUSES[1], *BETWEEN, *FAR])
    roles = ["cause", *["between"] * len(BETWEEN), *["far"] * len(FAR)]
    spreads = {
        "Poisson": np.ones(SAMPLES),
        "overdispersed": draws.rng.gamma(1 / DISPERSION, DISPERSION, SAMPLES),
    }
    for (law, spread), count in product(spreads.items(), TYPICAL_COUNTS):
        y = draws.rng.poisson(count * spread * np.exp(EFFECT * W[:, CAUSES].sum(axis=1)))
        for method, screener in screeners.items():
            for role, row in zip(roles, screener.estimates(Poisson(1.0 * y), features), strict=True):
                yield {"setting": f"{law}, counts near {count}", "method": method, "role": role, **row}


def measure(table: pd.DataFrame) -> pd.DataFrame:
    """Mark the rows that were not tested, and the rejections for each role of feature."""
    rates = rejection(table)
    by_role = {
        f"rejection_rate_{role}": rates["rejection_rate"][table["role"] == role]
        for role in table["role"].unique()
    }
    return rates[["untested"]].assign(**by_role)


def plot(table: pd.DataFrame) -> Figure:
    """Plot the distribution of the p-values of the null features that lie between causes."""
    return p_value_curves(table[table["role"] == "between"], len(TYPICAL_COUNTS))

"""True nulls in a paired design, where both the features and the response share their pair's effect."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.models import Binomial, Model
from defpipe._inference.registry import MODELS
from experiments.designs import Draws, toeplitz
from experiments.direct import Row, panel_of
from experiments.figures import p_value_curves
from experiments.measures import rejection
from experiments.screeners import Screener

FEATURES = 200
TESTED = 20

measure = rejection


def simulate(draws: Draws) -> Iterator[Row]:
    """Test null features under each model of the response, with the pair as a covariate and without."""
    rng = draws.rng
    for pairs in (20, 60):
        pair = np.arange(2 * pairs) // 2
        W = toeplitz(rng, 2 * pairs, FEATURES, 0.5) + rng.normal(size=(pairs, FEATURES))[pair]
        eta = W[:, -1] / 2 + rng.normal(size=pairs)[pair]
        noisy = (eta + rng.logistic(size=len(eta))).reshape(-1, 2)
        models: dict[str, Model] = {
            name: family.simulate(eta, np.ones(len(eta)), rng, False) for name, family in MODELS.items()
        }
        models["one case a pair"] = Binomial(1.0 * (noisy == noisy.max(axis=1, keepdims=True)).ravel())
        panels = {"pair as a covariate": panel_of(W, np.eye(pairs)[1:, pair]), "ignored": panel_of(W)}
        for method, panel in panels.items():
            screener = Screener(panel, intervals=False)
            for name, model in models.items():
                rows = screener.estimates(model, np.arange(TESTED))
                yield from ({"setting": f"{name}, {pairs} pairs", "method": method, **row} for row in rows)


def plot(table: pd.DataFrame) -> Figure:
    """Plot the distribution of the p-values for each model and number of pairs."""
    return p_value_curves(table, 5)

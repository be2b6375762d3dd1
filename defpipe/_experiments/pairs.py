"""True nulls in a paired design, where both the features and the response share their pair's effect."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._experiments.designs import Draws, toeplitz
from defpipe._experiments.direct import Row, answer, ask, panel_of
from defpipe._experiments.figures import p_value_curves
from defpipe._experiments.measures import rejection
from defpipe._inference.models import Binomial, Model
from defpipe._inference.registry import MODELS

FEATURES, TESTED = 200, 20

measure = rejection


def simulate(draws: Draws) -> Iterator[Row]:
    for pairs in (20, 60):
        rng, pair = draws.rng, np.arange(2 * pairs) // 2
        W = toeplitz(rng, 2 * pairs, FEATURES, 0.5) + rng.normal(size=(pairs, FEATURES))[pair]
        eta = W[:, -1] / 2 + rng.normal(size=pairs)[pair]
        noisy = (eta + rng.logistic(size=len(eta))).reshape(-1, 2)
        models: dict[str, Model] = {
            name: own.simulate(eta, np.ones(len(eta)), rng, False) for name, own in MODELS.items()
        }
        models["one case a pair"] = Binomial(1.0 * (noisy == noisy.max(axis=1, keepdims=True)).ravel())
        for method, panel in {
            "pair as a covariate": panel_of(W, np.eye(pairs)[1:, pair]),
            "ignored": panel_of(W),
        }.items():
            for name, model in models.items():
                rows = answer(panel, replace(ask(panel, [], intervals=False), model=model), range(TESTED))
                yield from ({"setting": f"{name}, {pairs} pairs", "method": method, **row} for row in rows)


def plot(table: pd.DataFrame) -> Figure:
    return p_value_curves(table, 5)

"""The tests that have no whitened form, with the scale that `background` gives them and without."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.models import Gaussian
from experiments import signals
from experiments.designs import Draws, toeplitz
from experiments.direct import Row, panel_of
from experiments.figures import means_by_setting
from experiments.screeners import Screener

SAMPLES = 400
FEATURES = 120
VISITS = 4
TESTS: dict[str, dict] = {
    "robust": {"method": "robust"},
    "ols": {"method": "ols"},
    "wald": {"method": "wald"},
    "weights": {"is_weighted": True},
    "two-level features": {"feature_family": "binomial"},
}


def simulate(draws: Draws) -> Iterator[Row]:
    """Screen three true genes by each test, in independent samples and in donors that nobody declared."""
    rng = draws.rng
    donors = np.arange(SAMPLES) // VISITS
    for design, size in (("independent samples", 0), ("undeclared donors", 2)):
        by_donor = size * rng.uniform(0, 1, FEATURES) * rng.normal(size=(SAMPLES, FEATURES))[donors]
        values = toeplitz(rng, SAMPLES, FEATURES, 0.5) + by_donor
        for test, settings in TESTS.items():
            plain = panel_of(values)
            if family := settings.get("feature_family"):
                plain = replace(panel_of((values > 0).astype(float)), families=np.full(FEATURES, family))
            weights = rng.uniform(0.25, 1, SAMPLES) if "is_weighted" in settings else None
            true, effects = signals.plant(plain, 3, rng)
            noise = rng.normal(size=SAMPLES) / (1 if weights is None else np.sqrt(weights))
            y = effects @ signals.standardised(plain, true) + size * rng.normal(size=SAMPLES)[donors] + noise
            for method, background in (("paper", False), ("default", True)):
                scores = Screener(plain, background=background, **settings).score_screen(
                    Gaussian(y, weights), true
                )
                yield {"setting": f"{test}, {design}", "method": method, **scores}


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[["false_discovery_rate", "power"]]


def plot(table: pd.DataFrame) -> Figure:
    return means_by_setting(table, {"false_discovery_rate": "False discovery rate", "power": "Power"})

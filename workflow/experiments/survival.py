"""The default test for a censored time, where only one of its two models is right."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.cox import CENSORING, Cox
from defpipe._solver.state import Floats
from experiments.designs import Draws, toeplitz
from experiments.direct import Row, panel_of
from experiments.figures import p_value_curves
from experiments.measures import coverage, rejection
from experiments.screeners import Screener

SAMPLES = 200
FEATURES = 200
SETTINGS = ("only Cox right", "only the feature's model right", "censoring depends on genes", "tied times")
EFFECTS = (0.0, 0.5, 1.0)


def study(setting: str, effect: float, rng: np.random.Generator) -> tuple[Floats, Cox]:
    """Draw a matrix and censored times for a setting, in which the first feature has `effect`.

    That feature is the one tested. Its neighbours, with which it has correlation 0.5 or less, are causes.
    """
    W = toeplitz(rng, SAMPLES, FEATURES, 0.5)
    eta = W[:, 1:4] @ [0.6, -0.5, 0.5]
    shape = np.ones(SAMPLES)
    leaving = np.full(SAMPLES, CENSORING)
    if setting == SETTINGS[0]:
        W[:, 0] = (np.abs(W[:, 1]) + W[:, 2] * W[:, 3] + np.sin(2 * W[:, 1]) + rng.normal(size=SAMPLES)) / 1.7
    elif setting == SETTINGS[1]:
        eta = 1.5 * np.abs(W[:, 1]) + np.sin(2 * W[:, 1]) + W[:, 2] * W[:, 3] - 1
        shape = np.exp(W[:, 2] / 2)
    elif setting == SETTINGS[2]:
        leaving = leaving * np.exp(W[:, 1] + W[:, 10] / 2)
    death = (rng.exponential(size=SAMPLES) * np.exp(-eta - effect * W[:, 0])) ** shape
    end = rng.exponential(size=SAMPLES) / leaving
    if setting == SETTINGS[3]:
        death = np.ceil(10 * death)
        end = np.ceil(10 * end)
    return W, Cox.of(np.minimum(death, end), 1.0 * (death <= end))


def simulate(draws: Draws) -> Iterator[Row]:
    """Test the first feature in each setting, at each size of effect."""
    for setting in SETTINGS:
        # Only the Cox model gives the coefficient a meaning.
        effects = EFFECTS[:1] if setting == SETTINGS[1] else EFFECTS
        for effect in effects:
            W, model = study(setting, effect, draws.rng)
            (row,) = Screener(panel_of(W)).estimates(model, np.zeros(1, int))
            yield {"setting": setting, "method": f"effect {effect:g}", "truth": effect, **row}


def measure(table: pd.DataFrame) -> pd.DataFrame:
    """Measure rejection and coverage."""
    return rejection(table).join(coverage(table))


def plot(table: pd.DataFrame) -> Figure:
    """Plot the distribution of the p-values in each setting."""
    return p_value_curves(table, 2)

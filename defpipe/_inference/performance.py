"""How well scores predict a response: R², and the AUC or Harrell's concordance, each with an interval.

An interval allows for the chance in which units were judged. It takes the fitted models as given.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from defpipe._inference.panel import chunks
from defpipe._solver.geometry import lengths
from defpipe._solver.state import Floats


class Measure(NamedTuple):
    value: float = nan
    lower: float = nan
    upper: float = nan


class Order(NamedTuple):
    """Times and events. A class is an event that comes before all the other samples."""

    time: Floats
    event: Floats
    cohorts: np.ndarray | None = None  # within which alone samples are compared


class Estimate(NamedTuple):
    """A measure, with each unit's part in its error. Those add up to 0, and their squares to its variance."""

    value: float
    influence: Floats
    trials: float = nan  # independent comparisons, for a concordance that has no variance


def estimate_r_squared(errors: Floats, plain_errors: Floats, units: np.ndarray) -> Estimate:
    """Find the share of the squares of the `plain_errors`, those of a constant, that a model removes."""
    size = np.abs(plain_errors).max() or nan
    left, total = (np.bincount(units, (each / size) ** 2) for each in (errors, plain_errors))
    ratio = left.sum() / total.sum()
    return Estimate(
        1 - ratio, (ratio * total - left) / total.sum() * np.sqrt(len(total) / max(1, len(total) - 1))
    )


def r_squared(errors: Floats, plain_errors: Floats, units: np.ndarray, z: float) -> Measure:
    """Give R² an interval, which is symmetric in the logarithm of 1 − R²."""
    value, influence, _ = estimate_r_squared(errors, plain_errors, units)
    margin = z * float(lengths(influence)) / max(1 - value, 1e-12)  # an exact fit leaves only rounding
    return Measure(value, 1 - (1 - value) * np.exp(margin), 1 - (1 - value) * np.exp(-margin))


def estimate_concordance(scores: Floats, order: Order, units: np.ndarray) -> Estimate:
    """Find the share of pairs in which the sample with the earlier event has the higher score.

    A tie in the scores counts as half. An event comes before a time that is censored at the same moment.
    """
    time, event, cohorts = order
    n = len(scores)
    scores = (scores / max(np.abs(scores).max(), 1e-300)).round(10)
    agreeing = np.zeros(n)  # for each sample, over the pairs that it is in
    pairs = np.zeros(n)
    events = np.flatnonzero(event)
    for chunk in chunks(len(events), n):
        first = events[chunk]
        is_later = (time > time[first, None]) | ((time == time[first, None]) & (event == 0))
        if cohorts is not None:
            is_later &= cohorts == cohorts[first, None]
        agrees = is_later * (1 + np.sign(scores[first, None] - scores)) / 2
        for totals, by_pair in ((agreeing, agrees), (pairs, is_later)):
            totals += by_pair.sum(axis=0)
            totals[first] += by_pair.sum(axis=1)
    if not pairs.any():
        return Estimate(nan, np.zeros(units.max() + 1))
    share = agreeing.sum() / pairs.sum()
    influence = np.bincount(units, agreeing - share * pairs) / (pairs.sum() / 2)
    return Estimate(share, influence, pairs.sum() / 2 / pairs.max())


def concordance(scores: Floats, order: Order, units: np.ndarray, z: float) -> Measure:
    """Give the concordance Wilson's interval, for as many trials as have its variance."""
    share, influence, trials = estimate_concordance(scores, order, units)
    if np.isnan(share):
        return Measure()
    variance = float(influence @ influence)
    trials = share * (1 - share) / variance if variance > 1e-20 else trials
    middle = (share + z**2 / (2 * trials)) / (1 + z**2 / trials)
    margin = z * np.sqrt(share * (1 - share) / trials + (z / (2 * trials)) ** 2) / (1 + z**2 / trials)
    return Measure(share, max(0.0, middle - margin), min(1.0, middle + margin))

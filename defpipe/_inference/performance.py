"""How well scores predict a response: R², and the AUC or Harrell's concordance, each with an interval.

An interval allows for the chance in which units were judged. It takes the fitted models as given.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from defpipe._inference.panel import chunks
from defpipe._solver.state import Floats


class Measure(NamedTuple):
    value: float = nan
    lower: float = nan
    upper: float = nan


def r_squared(errors: Floats, plain_errors: Floats, units: np.ndarray, z: float) -> Measure:
    """Find the share of the squares of the `plain_errors`, those of a constant, that a model removes."""
    size = np.abs(plain_errors).max()
    if not size:
        return Measure()
    left, total = (np.bincount(units, (each / size) ** 2) for each in (errors, plain_errors))
    ratio = left.sum() / total.sum()
    # The delta method, for the ratio's logarithm.
    influence = left / max(left.sum(), 1e-300) - total / total.sum()
    margin = z * np.sqrt(influence @ influence * len(total) / max(1, len(total) - 1))
    return Measure(1 - ratio, 1 - ratio * np.exp(margin), 1 - ratio * np.exp(-margin))


def concordance(scores: Floats, time: Floats, event: Floats, units: np.ndarray, z: float) -> Measure:
    """Find the share of pairs in which the sample with the earlier event has the higher score.

    A tie in the scores counts as half. An event comes before a time that is censored at the same moment.
    """
    n = len(scores)
    scores = (scores / max(np.abs(scores).max(), 1e-300)).round(10)
    agreeing = np.zeros(n)  # for each sample, over the pairs that it is in
    pairs = np.zeros(n)
    events = np.flatnonzero(event)
    for chunk in chunks(len(events), n):
        first = events[chunk]
        is_later = (time > time[first, None]) | ((time == time[first, None]) & (event == 0))
        agrees = is_later * (1 + np.sign(scores[first, None] - scores)) / 2
        for totals, by_pair in ((agreeing, agrees), (pairs, is_later)):
            totals += by_pair.sum(axis=0)
            totals[first] += by_pair.sum(axis=1)
    if not pairs.any():
        return Measure()
    share = agreeing.sum() / pairs.sum()
    influence = np.bincount(units, agreeing - share * pairs) / (pairs.sum() / 2)
    variance = influence @ influence
    # Wilson's interval, for as many trials as have that variance. Where all pairs agree there is none.
    trials = share * (1 - share) / variance if variance > 1e-20 else pairs.sum() / 2 / pairs.max()
    middle = (share + z**2 / (2 * trials)) / (1 + z**2 / trials)
    margin = z * np.sqrt(share * (1 - share) / trials + (z / (2 * trials)) ** 2) / (1 + z**2 / trials)
    return Measure(share, max(0.0, middle - margin), min(1.0, middle + margin))

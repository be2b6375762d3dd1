"""Exponential families with their canonical links, as functions of the linear predictor η."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from defpipe._solver.state import Floats


class Family(NamedTuple):
    link: Callable[[Floats], Floats]
    mean: Callable[[Floats], Floats]
    variance: Callable[[Floats], Floats]  # also the derivative of the mean
    cumulant: Callable[[Floats], Floats]  # the log-likelihood is yη minus this


def _logistic(eta: Floats) -> Floats:
    return 1 / (1 + _exp(-eta))


def _exp(eta: Floats) -> Floats:
    """Return exp(η), capped so that it cannot overflow."""
    return np.exp(np.minimum(eta, 600.0))  # a trial step may overshoot; the line search then rejects it


FAMILIES = {
    "gaussian": Family(np.positive, np.positive, np.ones_like, lambda eta: eta**2 / 2),
    "binomial": Family(
        lambda mean: np.log(mean / (1 - mean)),
        _logistic,
        lambda eta: _logistic(eta) * _logistic(-eta),
        lambda eta: np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))),
    ),
    "poisson": Family(np.log, _exp, _exp, _exp),
}

"""Firth's logistic regression, whose estimates are finite even where the classes are separated."""

import numpy as np

from defpipe._solver.families import FAMILIES
from defpipe._solver.state import Floats

LOGISTIC = FAMILIES["binomial"]
MOST_STEPS = 500
TOLERANCE = 1e-9  # on a step in the linear predictor
LONGEST_STEP = 2.0  # likewise


def fit_firth(basis: Floats, y: Floats) -> tuple[float, float]:
    """Maximise the log-likelihood plus half the log determinant of the information, on orthonormal rows.

    Return the last row's coefficient and its standard error; NaN if the steps do not settle.
    """
    coef = np.zeros(len(basis))
    for _ in range(MOST_STEPS):
        eta = coef @ basis
        mean = LOGISTIC.mean(eta)
        variance = LOGISTIC.variance(eta)
        inverse = np.linalg.inv((basis * variance) @ basis.T)
        leverage = variance * np.einsum("ks,ks->s", basis, inverse @ basis)
        score = basis @ (y - mean + leverage * (0.5 - mean))
        # The penalty acts as extra samples, whose curvature keeps a step from overshooting.
        step = np.linalg.solve((basis * (variance * (1 + leverage))) @ basis.T, score)
        reach = np.abs(step @ basis).max()
        if reach < TOLERANCE:
            return float(coef[-1]), float(np.sqrt(inverse[-1, -1]))
        coef += step * min(1, LONGEST_STEP / reach)
    return np.nan, np.nan

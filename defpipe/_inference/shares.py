"""Which member of a signal is the one that matters, if only one does. It is ours, not the paper's."""

import numpy as np

from defpipe._inference.panel import Panel
from defpipe._inference.sets import SetWork
from defpipe._solver.geometry import lengths, normalised, project_out, span
from defpipe._solver.state import ZERO_RESIDUAL, Floats, Indices

CREDIBLE = 0.95  # the sum of shares that the likeliest members reach


def member_shares(panel: Panel, work: SetWork, members: Indices) -> Floats:
    """Weigh each member by the likelihood of y when it alone joins the rest of y's support. They sum to 1.

    With r its correlation with y given those k features, that is (1 − r²)^(−(m − k)/2).
    """
    if len(members) == 1:
        return np.ones(1)
    rest = np.setdiff1d(work.support, [-1, *members])
    basis = span(panel.design.columns[rest])
    y = normalised(project_out(basis, panel.standardise(work.model.y)[0]))
    left = project_out(basis, panel.design.columns[members])
    length = lengths(left)
    correlations = left @ y / np.where(length > ZERO_RESIDUAL, length, np.inf)
    log_weights = -(panel.m - len(rest)) / 2 * np.log(np.maximum(1 - correlations**2, ZERO_RESIDUAL**2))
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def likeliest_first(shares: Floats) -> np.ndarray:
    """Order the members' places by their shares. Those that differ only by rounding keep their order."""
    return np.argsort(-shares.round(10), kind="stable")


def likeliest(shares: Floats) -> np.ndarray:
    """Return the places of the fewest members whose shares reach `CREDIBLE`, the best first."""
    order = likeliest_first(shares)
    return order[: np.searchsorted(np.cumsum(shares[order]), CREDIBLE) + 1]

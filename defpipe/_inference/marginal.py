"""The test of one variable against the response, given the covariates alone: a feature, or a pattern.

It is Student's t-test. That fails where the same samples are noisy on both sides, and its far tail fails
where a few samples carry both. So t is divided by a sandwich estimate where that is plainly above 1, and the
guard checks the small p-values.
"""

from dataclasses import replace
from math import log

import numpy as np

from defpipe._inference.correction import SANDWICH_SLACK, probe_chunks, sandwiches
from defpipe._inference.interface import ALWAYS_GUARDED, Question
from defpipe._inference.p_values import log_p_value
from defpipe._inference.panel import Panel
from defpipe._inference.tails import FACTOR, permutation_tail
from defpipe._solver.geometry import normalised
from defpipe._solver.state import Floats, Indices

SHARED_SLACK = 1.2  # on the variance
SETTLED = 1e-10  # a tail over permutations that is under this passes every correction, and is not worked out


def student_log_p(correlations: Floats, m: int, divisors: Floats | float = 1.0) -> Floats:
    """Test correlations that the covariates leave m samples for. Each t is first divided by its divisor."""
    t = correlations * np.sqrt((m - 2) / np.maximum(1 - correlations**2, 1e-16))
    return log_p_value(t / divisors, m - 2)


def checked_log_p(y: Floats, probes: Floats, m: int, least_divisors: Floats | float) -> Floats:
    """Test each row of `probes` against y, with both checks. All are adjusted, and at length 1."""
    correlations = probes @ y
    (spreads,) = sandwiches(y[None], probes)
    divisors = np.maximum(np.where(spreads > SANDWICH_SLACK, spreads, 1.0), least_divisors)
    log_p = student_log_p(correlations, m, divisors)
    bar = np.maximum(log_p, log(SETTLED))
    tail = permutation_tail(np.sqrt(m) * correlations, bar, np.broadcast_to(y, probes.shape), probes)
    return np.where(tail > bar + log(FACTOR), tail, log_p)


def marginal_log_p(panel: Panel, question: Question, features: Indices, statistics: Floats) -> Floats:
    """Test features whose `statistics` are √m times their correlations, not whitened for the background."""
    if panel.m <= 2:
        return np.full(len(features), np.nan)
    is_stood_in = question.own_model is not None and question.own_model.is_time
    response = question.model if is_stood_in else question.reported_model.as_linear(lambda: panel.basis)
    y, _ = replace(panel, background=None).standardise(response.y)
    divisor = _shared_divisor(panel, y)
    correlations = statistics / np.sqrt(panel.m)
    log_p = student_log_p(correlations, panel.m, divisor)
    small = np.flatnonzero(log_p < log(ALWAYS_GUARDED))
    for chunk in probe_chunks(len(small), panel.n):
        columns = panel.design.columns[features[small[chunk]]]
        probes = normalised(panel.background.colour(columns)) if panel.background else columns
        log_p[small[chunk]] = checked_log_p(y, probes, panel.m, divisor)
    return log_p


def _shared_divisor(panel: Panel, y: Floats) -> float:
    """Pool all the features' sandwich estimates, each of which alone is too noisy in a far tail.

    Each sample's noise is its mean square over the features, once y is projected out of them.
    """
    if panel.background:
        (block,) = panel.background.spectrum.blocks
        rows, weights = block.vectors[0], block.values[0]
    else:
        rows, weights = panel.design.columns, np.ones(panel.p)
    along = rows @ y
    noise = np.einsum("k,ks,ks->s", weights, rows, rows) - 2 * y * (weights * along @ rows)
    noise += y**2 * (weights @ along**2)
    if noise.sum() <= 1e-9 * weights.sum():  # the features are copies of y
        return 1.0
    left = np.maximum(1 - y**2, 1e-6)
    variance = (y**2 @ (noise / left**2)) / (y**2 @ (1 / left)) * (panel.n - 1) / noise.sum()
    return float(np.sqrt(variance)) if variance > SHARED_SLACK else 1.0

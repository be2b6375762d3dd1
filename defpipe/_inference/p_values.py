"""Two-sided p-values, and their corrections for many tests."""

import numpy as np
from scipy import special

from defpipe._inference.interface import ALWAYS_GUARDED
from defpipe._inference.rows import Fields, Rows, stretch
from defpipe._solver.state import Floats


def log_p_value(statistic: Floats, df: Floats | float = np.inf) -> Floats:
    """Return the natural log of the two-sided p, which stays finite where p itself underflows.

    The law is Student's where `df` is finite, and otherwise the normal.
    """
    size, df = np.broadcast_arrays(np.abs(statistic), df)
    log_p = np.log(2) + special.log_ndtr(-size)
    student = np.isfinite(df) & ~np.isnan(size)
    log_p[student] = _log_student(size[student], df[student])
    return np.minimum(log_p, 0.0)


def guarded_log_p(rows: Rows | Fields, fdr: float) -> tuple[Floats, Floats]:
    """Return the log p-values of one family of tests: as reported, and from the paper's tail alone.

    A guarded p is never the smaller, so every discovery is among the rows that were guarded.
    """
    normal = log_p_value(rows["statistic"], rows["df"])
    reported = np.where(decisive(np.exp(normal), fdr), np.fmax(normal, rows["log_tail"]), normal)
    return reported, normal


def agree_with_p(rows: Fields, log_p: Floats, normal: Floats, level: float) -> None:
    """Widen the intervals, in place, so that none claims more than its row's p-value.

    A raised p shrinks the statistic in effect, and the interval grows in step. None excludes 0 unless its p
    is under `level`.
    """
    is_raised = log_p > normal
    if is_raised.any():
        factor = np.ones(len(log_p))
        in_effect = -special.ndtri_exp(log_p[is_raised] - np.log(2))
        factor[is_raised] = np.abs(rows["statistic"][is_raised]) / np.maximum(in_effect, 1e-6)
        stretch(rows, factor)
    accepts_zero = log_p >= np.log(level)
    rows["ci_lower"] = np.where(accepts_zero, np.minimum(rows["ci_lower"], 0), rows["ci_lower"])
    rows["ci_upper"] = np.where(accepts_zero, np.maximum(rows["ci_upper"], 0), rows["ci_upper"])


def decisive(p_values: Floats, fdr: float) -> np.ndarray:
    """Mark the p-values to which the guard applies: the very small ones, and the discoveries at `fdr`."""
    return (p_values < ALWAYS_GUARDED) | (benjamini_hochberg(p_values) <= fdr)


def _log_student(size: Floats, df: Floats) -> Floats:
    """Return the log of the two-sided tail of Student's t, even where the tail itself underflows."""
    p = 2 * special.stdtr(df, -size)
    log_p = np.log(np.maximum(p, 1e-300))
    far = p < 1e-300
    # p is the incomplete beta function I_x(a, ½), here in its hypergeometric form.
    a = df[far] / 2
    x = df[far] / (df[far] + size[far] ** 2)
    leading = a * np.log(x) - np.log1p(-x) / 2 - np.log(a) - special.betaln(a, 0.5)
    log_p[far] = leading + np.log(special.hyp2f1(0.5, 1, a + 1, x / (x - 1)))
    return log_p


def holm(p_values: Floats, tests: int = 0) -> Floats:
    """Adjust p-values for the family-wise error by Holm's method. NaN marks what has no p-value.

    Of the `tests`, those beyond the p-values count as p = 1.
    """
    order = _ranked(p_values)
    left = max(tests, len(order)) - np.arange(len(order))
    out = np.full(len(p_values), np.nan)
    out[order] = np.minimum(np.maximum.accumulate(p_values[order] * left), 1.0)
    return out


def benjamini_hochberg(p_values: Floats, tests: int = 0) -> Floats:
    """Turn p-values into Benjamini–Hochberg q-values. NaN and `tests` are as for `holm`."""
    order = _ranked(p_values)
    out = np.full(len(p_values), np.nan)
    out[order] = step_up(p_values[order], max(tests, len(order)))
    return out


class QValues:
    """Benjamini–Hochberg over many arrays of p-values, which can then be looked up an array at a time."""

    def __init__(self, p_values: list[Floats]) -> None:
        """Take the p-values of all the tests. NaN marks a test that gave none, and counts as p = 1."""
        self._ascending = np.concatenate([np.empty(0), *(part[~np.isnan(part)] for part in p_values)])
        self._ascending.sort()
        self._q_values = np.append(step_up(self._ascending, sum(map(len, p_values))), np.nan)

    def of(self, p_values: Floats) -> Floats:
        """Return the q-values of some of the p-values. NaN marks what was not tested."""
        order = np.argsort(p_values)  # neighbouring searches then find their way in the cache
        q_values = np.empty(len(p_values))
        q_values[order] = self._q_values[np.searchsorted(self._ascending, p_values[order])]
        return q_values


def step_up(ascending: Floats, total: int, before: int = 0, ceiling: float = 1.0) -> Floats:
    """Return the q-values of a stretch of the sorted p-values of `total` tests.

    `before` tests precede the stretch, and the next after it has q = `ceiling`.
    """
    ranks = before + np.arange(1, len(ascending) + 1)
    return np.minimum(np.minimum.accumulate((ascending * total / ranks)[::-1])[::-1], ceiling)


def _ranked(p_values: Floats) -> np.ndarray:
    """Return the positions of the p-values that are not NaN, smallest first."""
    return np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]

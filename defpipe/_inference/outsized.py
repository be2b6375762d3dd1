"""Find the one or two samples that dominate a residual, and test again without them. It is ours."""

from math import comb, expm1
from typing import NamedTuple

import numpy as np

from defpipe._inference.correction import Correction
from defpipe._inference.interface import critical_value
from defpipe._inference.p_values import log_p_value
from defpipe._inference.panel import Panel
from defpipe._solver.batch import solve
from defpipe._solver.geometry import lengths, normalised, project_out, span
from defpipe._solver.state import ZERO_RESIDUAL, Floats, Indices, make_design

OUTSIZED = (0.2, 0.35)  # of the residual's sum of squares, for one sample and for two
RARELY = 1e-3  # how often normal noise may give such a share
FEWEST_SAMPLES = 6


class Regressions(NamedTuple):
    """What some tests fit, sample by sample."""

    columns: Floats  # (p, n)
    y: Floats  # (n,)
    x: Floats  # a row for each test
    excluded: Indices  # likewise: the columns that its two fits leave out

    @classmethod
    def of_features(cls, panel: Panel, y: Floats, features: Indices, excluded: Indices) -> "Regressions":
        """Describe the tests of some of a panel's features against a response, as it was given."""
        columns = panel.design.columns
        return cls(columns, panel.standardise(y)[0], columns[features], excluded)


def find_outsized(panel: Panel, residuals: Floats) -> np.ndarray:
    """Find the samples that hold far more of each residual than normal noise would give them.

    The result has two places for each row, padded with −1.
    """
    found = np.full((len(residuals), 2), -1)
    n = min(panel.m, int(np.count_nonzero(residuals, axis=1).max(initial=0)))
    if n < FEWEST_SAMPLES:
        return found
    # These invert the shares' beta tails under normal noise, times the ways to choose the samples.
    bar_for_one = max(OUTSIZED[0], -expm1(-(critical_value(RARELY / n) ** 2) / (n - 2)))
    bar_for_two = max(OUTSIZED[1], 1 - (RARELY / comb(n, 2)) ** (1 / (n // 2 - 1)))
    shares = (normalised(residuals) ** 2).round(9)
    second, first = np.partition(shares, -2, axis=1)[:, -2:].T
    is_one = first >= bar_for_one
    is_two = (first + second >= bar_for_two) & ((second > first / 3) | ~is_one)
    for row in np.flatnonzero(is_one | is_two):
        count = 2 if is_two[row] else 1
        found[row, :count] = np.lexsort((panel.sample_ranks, -shares[row]))[:count]
    return found


def retest(
    panel: Panel, penalty: float, correction: Correction, regressions: Regressions, y_residuals: Floats
) -> tuple[Floats, np.ndarray]:
    """Make both fits of each test again, without the samples that dominate its Rʸ.

    Return the new log p and a note on it, with NaN and None for the tests that have no such sample.
    """
    log_p = np.full(len(y_residuals), np.nan)
    notes = np.full(len(y_residuals), None, object)
    outsized = np.sort(find_outsized(panel, y_residuals))
    for pair in np.unique(outsized[outsized[:, 1] >= 0], axis=0):
        rows = (outsized == pair).all(axis=1)
        samples = pair[pair >= 0]
        some = regressions._replace(x=regressions.x[rows], excluded=regressions.excluded[rows])
        log_p[rows] = log_p_value(_statistics_without(panel, penalty, correction, some, samples))
        few = "sample" if len(samples) == 1 else "two samples"
        notes[rows] = f"The p-value is that of the test without the {few} on which the association rests."
    return log_p, notes


def _statistics_without(
    panel: Panel, penalty: float, correction: Correction, regressions: Regressions, samples: np.ndarray
) -> Floats:
    """Compute T with a covariate for each of these samples, which takes them out of every fit.

    It is 0 where nothing is left of y or of x, or where a fit fails.
    """
    indicators = 1.0 * (np.arange(panel.n) == samples[:, None])
    directions = span(project_out(panel.basis, panel.whitened(indicators)))

    def without(rows: Floats) -> Floats:
        """Project the samples out of each row, and give it back its length unless only rounding is left."""
        left = project_out(directions, rows)
        before, after = lengths(rows), lengths(left)
        left *= (before / np.where(after > ZERO_RESIDUAL * before, after, np.inf))[:, None]
        return left

    columns = without(regressions.columns)
    design = make_design(columns, radius=float(lengths(columns).max(initial=1.0)))
    x = without(regressions.x)
    y = np.repeat(without(regressions.y[None]), len(x), axis=0)
    both = solve(design, np.vstack([y, x]), penalty, excluded=np.tile(regressions.excluded, (2, 1)))
    has_residual = both.fits.solved & (both.fits.sigma > 0)
    y_residuals, probe = np.split(normalised(both.residuals) * has_residual[:, None], 2)
    correlations = (y_residuals * probe).sum(axis=1)
    return np.sqrt(panel.m - len(directions)) * correlations / correction.divisors(panel, probe)

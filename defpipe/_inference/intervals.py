"""Confidence intervals by inverting the test: {t : |T(y − tx, x)| ≤ z}, and the t where T = 0.

The Lasso shrinks the other features' effects, and what it leaves leaks into x. So by default each end is also
found under least squares on the support of its fit, and the interval is extended where that points.
That step is ours.
"""

from typing import NamedTuple

import numpy as np

from defpipe._inference.interface import Question
from defpipe._inference.rows import Rows, mark_failed
from defpipe._solver.anchors import SharedAnchors, with_feature_anchors
from defpipe._solver.batch import Search, Solution, solve
from defpipe._solver.fits import Fits
from defpipe._solver.state import NO_ANCHORS, Design, Floats, Indices

UNBOUNDED = "The test accepts coefficients of any size, so the interval is the whole line."


class Pairs(NamedTuple):
    """A block of (y, x) with what their tests at t = 0 left behind. Each array has one row a pair."""

    y: Floats
    x: Floats
    probe: Floats  # Rˣ at length 1
    excluded: Indices
    y_fits: Fits
    hints: Indices  # columns that are likely to enter as t moves
    divisors: Floats | float = 1.0  # of the statistics


def statistic(residual: Floats, probe: Floats, m: int, robust: bool) -> Floats:
    """Compute T, or its robust form, from Rʸ and a probe: Rˣ at length 1."""
    products = residual * probe
    if robust:
        spread = products.std(axis=-1) * products.shape[-1]
    else:
        spread = np.sqrt((residual * residual).sum(axis=-1))
    return np.sqrt(m) * products.sum(axis=-1) / np.maximum(spread, 1e-300)


def invert(
    rows: Rows, design: Design, pairs: Pairs, m: int, question: Question, anchors: SharedAnchors | None = None
) -> None:
    """Fill in the estimate and interval of the rows whose status is ok, in the units of `pairs`."""
    robust = question.settings.test.studentises
    z = np.broadcast_to(question.z * pairs.divisors, len(rows))  # for the statistic before its correction
    # Both statistics are monotone functions of a ratio in [−1, 1], on which the search works.
    level = z / np.sqrt(m + z * z) if robust else z / np.sqrt(m)
    tested = rows["status"] == "ok"
    # As t → ∓∞ the residual turns into ±Rˣ. If that is accepted, both tails belong to the region.
    bounded = tested & (statistic(pairs.probe, pairs.probe, m, robust) > z)
    rows["ci_lower"][tested], rows["ci_upper"][tested] = -np.inf, np.inf
    rows["note"][tested & ~bounded] = UNBOUNDED

    refit_samples = m if question.settings.background else 0
    known = with_feature_anchors(design, anchors, pairs.x) if anchors else None

    def search(which: np.ndarray, level: Floats, above: np.ndarray, low: Floats, high: Floats) -> Solution:
        """Find the t in (low, high) at which each of the pairs `which` meets its level.

        `above` says which roots lie above 0.
        """
        # Each root is sought on the side of 0 that T(0) points to, so a bounded interval agrees with p.
        low = np.where(above, np.maximum(low, 0), low)
        high = np.where(above, high, np.minimum(high, 0))
        return solve(
            design,
            pairs.y[which],
            question.penalty,
            excluded=pairs.excluded[which],
            start=pairs.y_fits.take(which),
            hints=pairs.hints[which],
            search=Search(
                pairs.x[which],
                pairs.probe[which],
                level,
                low,
                high,
                robust=robust,
                refit_samples=refit_samples,
            ),
            anchors=known._replace(rows=which.astype(np.int32)) if known else NO_ANCHORS,
        )

    failed = np.zeros(len(rows), bool)
    # A feature's two endpoints are neighbours in the block, so the second finds its columns in cache.
    which = np.repeat(np.flatnonzero(bounded), 2)
    side = np.resize([1.0, -1.0], len(which))
    whole = np.full(len(which), np.inf)
    ends = search(which, side * level[which], rows["statistic"][which] > side * question.z, -whole, whole)
    rows["ci_lower"][bounded], rows["ci_upper"][bounded] = ends.t[0::2], ends.t[1::2]
    failed[bounded] = ~ends.fits.solved.reshape(-1, 2).all(axis=1) | (ends.t[0::2] > ends.t[1::2])

    which = np.flatnonzero(tested & ~failed)
    ended = rows[which]
    middle = search(which, np.zeros(len(which)), ended["statistic"] > 0, ended["ci_lower"], ended["ci_upper"])
    rows["estimate"][which] = middle.t
    failed[which] = ~middle.fits.solved
    rows["ci_lower"][bounded], rows["ci_upper"][bounded] = _with_leak(ends.t, ends.refitted_t).T
    mark_failed(rows, failed)


def _with_leak(inverted: Floats, refitted: Floats) -> Floats:
    """Extend each interval towards its refitted ends, and return a row for each. Ends come in pairs.

    A leak has one direction. As far as both ends would move outwards, that is the refit's own noise.
    """
    ends = inverted.reshape(-1, 2)
    outwards = np.array([-1.0, 1.0])
    moves = np.fmax(outwards * (refitted.reshape(-1, 2) - ends), 0)
    return ends + outwards * (moves - moves.min(axis=1, keepdims=True))

"""Square-root Lassos on [D₁Z, D₂Z], for a block of problems that each have their own weights D.

A basis U is projected out and the columns are rescaled, but the designs stay implicit. A residual r is
orthogonal to U, so a column's product with it is zᵀ(Dr); and its squared length is (z²)ᵀD² − Σₖ (zᵀDuₖ)².
All of these are products with the one matrix. Column j + p is column j of the second half.
"""

from typing import NamedTuple

import numpy as np

from defpipe._solver.batch import Solution, solve_within
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths, normalised
from defpipe._solver.recruiting import alike, gathered, regroup, rounding, uncleared
from defpipe._solver.spans import Spans
from defpipe._solver.state import ZERO_RESIDUAL, Design, Floats, Indices, Singles

MOST_ROUNDS = 200


class Weighted(NamedTuple):
    """A block of implicit designs [D₁Z, D₂Z], one for each problem. Build it with `weigh`."""

    design: Design
    weights: Floats  # (B, 2, n) D₁ and D₂
    spans: Spans  # of U
    excluded: Indices  # (B, e) the columns to leave out of both halves, padded with −1
    # A unit residual's float32 product g with a column bounds their correlation by gain·(|g| + slack).
    gain: Singles  # (B, 2p)
    slack: Singles  # (B, 2p)

    def columns(self, rows: np.ndarray, members: Indices) -> Floats:
        """Form the columns `members` of the problems `rows` in float64, shape (B, k, n)."""
        half, column = np.divmod(members, len(self.design.columns))
        out = self.design.columns[column]
        out *= self.weights[rows[:, None], half]
        before = lengths(out)
        self.spans.take(rows).take_out(out)
        # Rounding must not be scaled up into a column, even where the weights left nothing else.
        length = lengths(out)
        out /= np.where(length > np.maximum(ZERO_RESIDUAL * before, 1e-12), length, np.inf)[..., None]
        return out

    def products(self, rows: np.ndarray, vectors: Floats) -> Singles:
        """Multiply each problem's vector by all its weighted columns in float32, shape (B, 2p)."""
        return _products(self.weights[rows] * vectors[:, None], self.design.singles)


def weigh(design: Design, spans: Spans, weights: Floats, excluded: Indices) -> Weighted:
    """Set up each problem's implicit design, with the bounds that a pass needs on its columns' lengths.

    The `spans` are those of the same weights. The largest weight of each half should be 1.
    """
    n = weights.shape[2]
    bases = spans.bases
    whole = _products(weights**2, np.square(design.singles))
    directions = max(bases.shape[1], spans.ranks.max())
    left = whole * np.float32(1 - (3 + 3 * np.sqrt(directions)) * rounding(n))
    for direction in bases.swapaxes(0, 1)[bases.any(axis=(0, 2))]:
        share = _products(weights * direction[:, None], design.singles)
        left -= np.square(share, out=share)
    if spans.strata:
        left -= spans.squares_within(weights, design.singles)
    gain = np.reciprocal(np.sqrt(np.maximum(left, np.float32(1e-30), out=left), out=left), out=left)
    # Where the weights agree, the second half only repeats the first.
    gain[np.abs(weights[:, 0] - weights[:, 1]).max(axis=1) < 1e-12, len(design.columns) :] = 0
    slack = np.sqrt(whole, out=whole)
    slack *= np.float32(rounding(n))
    return Weighted(design, weights, spans, excluded, gain, slack)


def solve_weighted(problems: Weighted, targets: Floats, penalty: Floats) -> Solution:
    """Minimise ‖y − Zb‖₂ + λ‖b‖₁ on each implicit design. Each target must be orthogonal to its basis."""
    count, n = targets.shape
    p = len(problems.design.columns)
    excluded = np.hstack([problems.excluded, np.where(problems.excluded < 0, -1, problems.excluded + p)])
    floor = ZERO_RESIDUAL * lengths(targets)
    residuals = targets.copy()
    members = np.empty((count, 0), np.int32)
    coef = np.empty((count, 0))
    solved = np.ones(count, bool)
    going = np.arange(count)
    finished = []
    for turn in range(MOST_ROUNDS):
        some = slice(None) if len(going) == count else going
        scores = problems.products(going, normalised(residuals[going]))
        np.abs(scores, out=scores)
        scores += problems.slack[some]
        scores *= problems.gain[some]
        length = np.maximum(lengths(residuals[going]), 1e-300)
        bars = penalty[going] * np.maximum(1, floor[going] / length) * (1 - rounding(n))
        left = uncleared(scores, bars, members, excluded[going]) & (floor[going] > 0)
        left &= solved[going]
        if turn == MOST_ROUNDS - 1:
            solved[going[left]] = False
            left[:] = False
        finished.append((going[~left], members[~left], coef[~left]))
        going = going[left]
        if not len(going):
            break
        members, coef = regroup(scores[left], bars[left], members[left], coef[left], turn)
        for rows, k in alike(members, n):
            at = going[rows]
            working_sets = members[rows, :k]
            columns = problems.columns(at, np.maximum(working_sets, 0))
            coef[rows, :k], residuals[at], solved[at] = solve_within(
                columns, working_sets >= 0, targets[at], penalty[at], coef[rows, :k]
            )
    sigma = lengths(residuals)
    fits = Fits(*gathered(finished, count), sigma * (sigma > floor), solved)
    return Solution(fits, residuals)


def _products(vectors: Floats, singles: Singles) -> Singles:
    """Multiply vectors, shape (B, 2, n), by every column in float32, giving shape (B, 2p)."""
    return (vectors.reshape(-1, len(singles)).astype(np.float32) @ singles).reshape(len(vectors), -1)

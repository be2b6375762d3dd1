"""Project weighted covariates out, for a block of problems that each have their own weights.

With a covariate of many levels, a dense basis for each problem would cost far more than its fit. But that
covariate's weighted indicators do not overlap, so they are made orthonormal level by level.
"""

from typing import NamedTuple

import numpy as np

from defpipe._solver.geometry import RANK_TOLERANCE, take_out
from defpipe._solver.state import Floats, Singles


class Strata(NamedTuple):
    """The levels of one covariate, and what the other covariates add to them."""

    codes: np.ndarray  # (n,) each sample's level; every level occurs
    order: np.ndarray  # (n,) the samples, level by level
    starts: np.ndarray  # where each level begins in that order
    others: Floats  # (k, n) orthonormal, and orthogonal to every level's indicator

    @classmethod
    def of(cls, codes: np.ndarray, others: Floats) -> "Strata":
        order = np.argsort(codes, kind="stable")
        return cls(codes, order, np.searchsorted(codes[order], np.arange(codes.max() + 1)), others)

    def coordinates(self, rows: Floats) -> Floats:
        """Return each row's products with the levels' indicators at length 1, and then with the others."""
        sizes = np.diff(self.starts, append=len(self.codes))
        sums = np.add.reduceat(rows.take(self.order, axis=-1), self.starts, axis=-1)
        return np.hstack([sums / np.sqrt(sizes), rows @ self.others.T])

    def totals(self, rows: Floats) -> Floats:
        """Give each sample the sum of each row over its level."""
        return np.add.reduceat(rows.take(self.order, axis=-1), self.starts, axis=-1).take(self.codes, axis=-1)


class Spans(NamedTuple):
    """For each problem, the span of [1, covariates] under each of its weights."""

    bases: Floats  # (B, k, n) orthonormal rows, and rows of zeros
    within: Floats  # (B, h, n) with strata: on each level alone, these rows are orthonormal or 0
    strata: Strata | None

    @property
    def ranks(self) -> np.ndarray:
        """The dimension of each span."""
        return self.bases.any(axis=2).sum(axis=1) + np.rint((self.within**2).sum(axis=(1, 2))).astype(int)

    def take(self, rows: np.ndarray) -> "Spans":
        return Spans(self.bases[rows], self.within[rows], self.strata)

    def take_out(self, rows: Floats) -> None:
        """Project each problem's span out of its rows, shape (B, r, n), in place."""
        if self.strata:
            _take_out_levels(self.strata, self.within, rows)
        if self.bases.shape[1]:
            take_out(self.bases, rows)

    def squares_within(self, weights: Floats, singles: Singles) -> Singles:
        """Sum the squared products of each weighted column with the directions `within`, shape (B, 2p)."""
        from scipy import sparse

        assert self.strata is not None
        count, halves, n = weights.shape
        order = self.strata.order
        copies = halves * self.within.shape[1]
        starts = np.append(np.add.outer(n * np.arange(copies), self.strata.starts), copies * n)
        squares = np.empty((count, halves, singles.shape[1]), np.float32)
        for problem_weights, within, out in zip(weights, self.within, squares, strict=True):
            entries = (problem_weights[:, None] * within)[..., order].astype(np.float32).ravel()
            products = (
                sparse.csr_array((entries, np.tile(order, copies), starts), (len(starts) - 1, n)) @ singles
            )
            products = products.reshape(halves, -1, singles.shape[1])
            np.einsum("hlp,hlp->hp", products, products, out=out)
        return squares.reshape(count, -1)


def weighted_spans(weights: Floats, basis: Floats, strata: Strata | None) -> Spans:
    """Make each problem's span of its `weights`, shape (B, h, n), times the orthonormal `basis`.

    The `strata`, if given, span the same as the basis.
    """
    count, _, n = weights.shape
    within = np.zeros_like(weights) if strata else np.empty((count, 0, n))
    rows = (weights[:, :, None] * (strata.others if strata else basis)).reshape(count, -1, n)
    largest = np.abs(weights).max(axis=(1, 2))[:, None]
    if strata:
        for half in range(weights.shape[1]):
            left = weights[:, half : half + 1].copy()
            for _ in range(2):  # once more, since nearly equal weights leave little but rounding
                _take_out_levels(strata, within[:, :half], left)
            length = np.sqrt(strata.totals(left[:, 0] ** 2))
            within[:, half] = left[:, 0] / np.where(length > RANK_TOLERANCE * largest, length, np.inf)
        _take_out_levels(strata, within, rows)
    if not rows.size:
        return Spans(rows, within, strata)
    _, singular, bases = np.linalg.svd(rows, full_matrices=False)
    bases *= (singular > RANK_TOLERANCE * (largest if strata else singular[:, :1]))[..., None]
    return Spans(bases, within, strata)


def _take_out_levels(strata: Strata, within: Floats, rows: Floats) -> None:
    """Project each problem's directions `within` out of its rows on each level, in place."""
    from defpipe._solver.within_levels import take_out_directions  # brings in numba

    assert len(within) == len(rows)  # the kernel checks no index
    codes = strata.codes.astype(np.uint32)
    take_out_directions(codes, np.array(within, order="C"), rows, np.empty(len(strata.starts)))

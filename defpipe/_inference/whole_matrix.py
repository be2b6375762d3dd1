"""Whether the matrix as a whole goes with a response, and which of its broad patterns do. It is ours.

K = WWᵀ has the eigenvectors uᵢ and the eigenvalues κᵢ. Two sums are formed: Σ κᵢ(uᵢᵀy)², which the broad
patterns rule, and Σ κᵢwᵢ²(uᵢᵀy)², in which they are discounted. Each leaves out the products of a sample with
itself, or samples that are merely noisy in both y and the matrix would pass for an association.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from defpipe._inference.correction import SANDWICH_SLACK
from defpipe._inference.covariance import Covariance, noise_edge, principal_axes
from defpipe._inference.marginal import checked_log_p
from defpipe._inference.panel import Panel
from defpipe._solver.geometry import normalised, project_out
from defpipe._solver.state import Floats, Singles

MOST_PATTERNS = 20
# So many shuffles are drawn in all, for as long as the p-value stays under each bound.
STAGES = ((199, 1.0), (1_999, 0.1), (9_999, 0.005))
LARGE = 250_000  # entries of the eigenvectors, above which the last stage is left out
DRAWN_CELLS = 2**20  # shuffles × samples, at once
UNDOUBTED = 0.5  # a p-value above this needs no second kind of shuffle
Shuffle = Callable[[Floats, np.random.Generator], Floats]


class WhiteResponse(NamedTuple):
    """A response whose samples are independent and equally noisy, if the matrix tells nothing of it."""

    y: Floats
    basis: Floats | None  # of the intercept and the covariates, whitened as y is; None for the panel's own
    has_two_levels: bool


class Patterns(NamedTuple):
    """A panel's broad patterns. Each is turned so that the feature which follows it best rises with it."""

    axes: Floats  # (k, n) whitened for any groups and kinship
    scores: Floats  # (k, n) sample by sample
    variance_shares: Floats
    correlations: Singles  # (k, p) of every feature with each


class WholeMatrix:
    """The tests of one panel, which all its responses share."""

    def __init__(self, panel: Panel) -> None:
        covariance = panel.background or principal_axes(panel.design.columns).as_background(panel.m, panel.p)
        self._panel = panel
        self._order = np.argsort(panel.sample_ranks)  # so that the order of the files' rows plays no part
        kappa = covariance.spectrum.values
        axes = covariance.spectrum.blocks[0].vectors[0]
        self._axes = axes[:, self._order]
        self._weights = np.array([kappa, kappa / (1 + covariance.tau * kappa)])
        self._diagonals = self._weights @ self._axes**2
        self.patterns = _broad_patterns(panel, covariance, axes)

    def p_value(self, response: WhiteResponse) -> float:
        """Refer the more extreme of the two sums to what the covariates leave of y, shuffled in two ways.

        Permutations are right for skewed noise, and random signs for samples that differ in their noise. The
        larger p-value counts.
        """
        y, basis = self._adjusted(response)
        y, basis = y[self._order], basis[:, self._order]
        permuted = self._shuffled_p(y, basis, _permuted)
        return (
            permuted
            if permuted > UNDOUBTED
            else max(permuted, self._shuffled_p(y, basis, _with_random_signs))
        )

    def _shuffled_p(self, y: Floats, basis: Floats, shuffle: Shuffle) -> float:
        rng = np.random.default_rng(0)
        sums = [self._sums(y[None])]
        drawn = 0
        p_value = 0.0
        for total, bound in STAGES[:-1] if self._axes.size > LARGE else STAGES:
            while drawn < total and p_value <= bound:
                count = min(total - drawn, 1 + DRAWN_CELLS // len(y))
                shuffled = shuffle(np.broadcast_to(y, (count, len(y))), rng)
                sums.append(self._sums(normalised(project_out(basis, shuffled))))
                drawn += count
            p_value = _share_as_extreme(np.vstack(sums))
        return p_value

    def test_patterns(self, response: WhiteResponse) -> tuple[Floats, Floats]:
        """Return each pattern's correlation with the response, and its p-value."""
        y, basis = self._adjusted(response)
        probes = normalised(project_out(basis, self.patterns.axes))
        if not len(probes):
            return np.empty(0), np.empty(0)
        # A pattern gathers on noisy samples, and its own fit then hides their noise. So this sandwich is
        # of y itself. Two levels have no noise of their own to differ in.
        spreads = np.sqrt(len(y) * probes**2 @ y**2) * (not response.has_two_levels)
        log_p = checked_log_p(y, probes, self._panel.m, np.where(spreads > SANDWICH_SLACK, spreads, 1.0))
        return probes @ y, np.exp(log_p)

    def _adjusted(self, response: WhiteResponse) -> tuple[Floats, Floats]:
        basis = self._panel.basis if response.basis is None else response.basis
        return normalised(project_out(basis, response.y)), basis

    def _sums(self, rows: Floats) -> Floats:
        return (rows @ self._axes.T) ** 2 @ self._weights.T - rows**2 @ self._diagonals.T


def _permuted(rows: Floats, rng: np.random.Generator) -> Floats:
    return rng.permuted(rows, axis=1)


def _with_random_signs(rows: Floats, rng: np.random.Generator) -> Floats:
    return rows * (2 * rng.integers(2, size=rows.shape, dtype=np.int8) - 1)


def _share_as_extreme(sums: Floats) -> float:
    """Find the share of the rows that are as extreme as the first, each by the better of its two ranks."""
    sums = sums.round(10)
    as_large = [len(sums) - np.searchsorted(np.sort(column), column) for column in sums.T]
    best = np.min(as_large, axis=0)
    other = np.max(as_large, axis=0)
    return float(np.mean((best < best[0]) | ((best == best[0]) & (other <= other[0]))))


def _broad_patterns(panel: Panel, covariance: Covariance, axes: Floats) -> Patterns:
    """Take the leading eigenvectors whose eigenvalues exceed the largest that noise would give."""
    kappa = covariance.spectrum.values
    count = min(MOST_PATTERNS, np.count_nonzero(kappa > noise_edge(panel.m, panel.p)))
    axes = axes[:count]
    if panel.background is None:
        correlations = axes @ panel.design.columns.T
    else:
        assert panel.plain_scale is not None
        colour = np.sqrt(1 + covariance.tau * kappa[:count, None])
        correlations = colour * axes @ panel.design.columns.T * (panel.scale / panel.plain_scale)
    signs = np.sign(np.take_along_axis(correlations, np.abs(correlations).argmax(axis=1)[:, None], axis=1))
    axes = axes * signs
    scores = panel.relatedness.colour(axes) if panel.relatedness and count else axes
    shares = kappa[:count] / (panel.m - 1)
    return Patterns(axes, scores / panel.root_weights, shares, (correlations * signs).astype(np.float32))

"""Log hazard ratios, by inverting the Cox test with the offset t·x in the response's fit. It is ours."""

from copy import copy
from typing import Self

import numpy as np

from defpipe._inference.cox import Cox
from defpipe._inference.interface import Question
from defpipe._inference.nodewise import probes
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import LIGHT_FACTOR
from defpipe._inference.roots import Starts, find_roots
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths
from defpipe._solver.glm import GlmFits, fit_block
from defpipe._solver.state import Floats, Indices

CLOSE = 1e-4  # to the level, in standard errors, before a last secant step
NEAR = 0.02  # a move in t that seldom changes the support


def intervals(panel: Panel, question: Question, sets: Indices, nodewise: Fits) -> Floats:
    """Return the log hazard ratio of each set's first feature, given those outside it, and its two ends.

    Shrinking the other features' effects pulls a hazard ratio towards 1, so the end that lies farther from it
    is also sought with a lighter penalty. A row is NaN if a fit fails.
    """
    assert isinstance(question.model, Cox)
    probe = probes(panel.design, sets[:, 0], nodewise)
    curves = _ScoreCurves(panel, question.model, question.penalty, sets, probe)
    at_zero = curves.at_zero
    side = np.where(at_zero > 0, 1.0, -1.0)  # of 0, on which the estimate lies
    zeros = np.zeros(len(sets))
    slope = nodewise.sigma * np.sqrt(question.model.information)  # roughly
    estimate = curves.roots(zeros, Starts(zeros, at_zero, slope))

    # Each end is sought from 0, so that the interval excludes 0 exactly when the test rejects.
    is_measured = np.isfinite(estimate) & (np.abs(estimate) > 1e-6)
    slope[is_measured] = (at_zero / np.where(is_measured, estimate, 1))[is_measured]
    level = side * question.z
    near = curves.branch().roots(level, Starts(zeros, at_zero - level, slope))
    far = curves.roots(-level, Starts(zeros, at_zero + level, slope))

    light = _ScoreCurves(panel, question.model, LIGHT_FACTOR * question.penalty, sets, probe)
    bounded = np.flatnonzero(np.isfinite(far))
    gap = np.full(len(sets), np.nan)
    gap[bounded] = light.at(bounded, far[bounded]) + level[bounded]
    moves = np.isfinite(far) & ~(side * gap <= 0)
    far[moves] = light.roots(-level, Starts(far, np.where(moves, gap, np.nan), slope))[moves]

    found = np.column_stack([np.where(np.isinf(estimate), np.nan, estimate), np.sort([near, far], axis=0).T])
    found[np.isnan([estimate, near, far]).any(axis=0)] = np.nan
    return found * np.sqrt(panel.n) / panel.scale[sets[:, :1]]


class _ScoreCurves:
    """T as a function of the supposed log hazard ratio t for one standard deviation, for some features.

    The offset makes the variance of the martingale residuals M follow x, so ΣMRˣ is studentised by ‖MRˣ‖,
    and then scaled to equal T at t = 0. Each fit starts from the last one of its curve.
    """

    def __init__(self, panel: Panel, model: Cox, penalty: float, sets: Indices, probe: Floats) -> None:
        self._panel = panel
        self._likelihood = model.likelihood
        self._gamma = model.gamma(penalty)
        self._sets = sets
        self._probe = probe
        self._x = np.sqrt(panel.n) * panel.design.columns[sets[:, 0]]
        first, support = model.set_fit(panel, penalty, by_sample=True)
        self._t = np.zeros(len(sets))
        self._eta, self._members, self._coef = (
            np.tile(part, (len(sets), 1)) for part in (first.eta, support, first.coef[support])
        )
        martingales = np.tile(self._likelihood.score(first.eta), (len(sets), 1))
        changed = np.flatnonzero(np.isin(sets, support).any(axis=1) | (not first.solved))
        martingales[changed] = self._refit(changed, np.zeros(len(changed)))
        self._factor = np.sqrt(panel.m) * lengths(martingales * probe) / lengths(martingales)
        self.at_zero = self._factor * _studentised(martingales * probe)

    def branch(self) -> Self:
        """Copy the curves, for a search that goes another way from their last fits."""
        other = copy(self)
        other._t, other._eta = self._t.copy(), self._eta.copy()
        other._members, other._coef = self._members.copy(), self._coef.copy()
        return other

    def at(self, rows: np.ndarray, t: Floats) -> Floats:
        """Return some curves' values, each at its own t; NaN where a fit fails."""
        return self._factor[rows] * _studentised(self._refit(rows, t) * self._probe[rows])

    def roots(self, levels: Floats, starts: Starts) -> Floats:
        """Find the t at which each curve meets its level."""
        return find_roots(lambda rows, t: self.at(rows, t) - levels[rows], starts, close=CLOSE)

    def _refit(self, rows: np.ndarray, t: Floats) -> Floats:
        """Fit on the features outside each row's set, with the offset t·x, and return M."""
        if not len(rows):
            return np.empty((0, self._panel.n))
        moves = t - self._t[rows]
        eta = self._eta[rows] + moves[:, None] * self._x[rows]
        start = GlmFits(eta, self._members[rows], self._coef[rows], np.ones(len(rows), bool))
        is_near = bool(np.median(np.abs(moves)) < NEAR)
        gamma = np.full(len(rows), self._gamma)
        fits = fit_block(
            self._panel.design, self._panel.basis, self._likelihood, gamma, start, self._sets[rows], is_near
        )
        self._keep(rows, t, fits)
        return np.where(fits.solved[:, None], self._likelihood.score(fits.eta), np.nan)

    def _keep(self, rows: np.ndarray, t: Floats, fits: GlmFits) -> None:
        """Remember some curves' last fits, but for those that failed."""
        rows = rows[fits.solved]
        width = max(self._members.shape[1], fits.members.shape[1])
        self._members = _widened(self._members, width, -1)
        self._coef = _widened(self._coef, width, 0)
        self._members[rows] = _widened(fits.members[fits.solved], width, -1)
        self._coef[rows] = _widened(fits.coef[fits.solved], width, 0)
        self._eta[rows] = fits.eta[fits.solved]
        self._t[rows] = t[fits.solved]


def _studentised(products: Floats) -> Floats:
    return products.sum(axis=1) / np.maximum(lengths(products), 1e-300)


def _widened(rows: np.ndarray, width: int, padding: int) -> np.ndarray:
    return np.pad(rows, ((0, 0), (0, width - rows.shape[1])), constant_values=padding)

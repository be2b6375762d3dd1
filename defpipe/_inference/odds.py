"""Log odds ratios, by inverting T_GLM-DEF with the offset t·x in the response's fit. It is ours.

The interval needs the logistic model to hold. The paper leaves a DEF interval here as an open problem.
"""

import numpy as np

from defpipe._inference.first_stage import Side, fit_penalised, glm_gamma, glm_side
from defpipe._inference.interface import Question
from defpipe._inference.nodewise import probes
from defpipe._inference.orthogonalised import second_stage, x_sides
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import LIGHT_FACTOR
from defpipe._inference.roots import Starts, find_roots
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths
from defpipe._solver.glm import GlmFit, GlmFits, fit_block
from defpipe._solver.likelihoods import Exponential
from defpipe._solver.state import Floats, Indices

GROWTH = 0.6  # of the search's steps, since T levels off and an end may lie far out


def intervals(panel: Panel, question: Question, sets: Indices, nodewise: Fits) -> Floats:
    """Return the log odds ratio of each set's first feature and its two ends, given those outside the set.

    As for hazard ratios, the end that lies farther from 0 is also sought with a lighter penalty.
    """
    curves = _Curves(panel, question, sets, nodewise)
    estimate, near, far = curves.invert()
    far = curves.widen(far, estimate)
    separated = np.flatnonzero(np.isinf(estimate))
    near[separated] = curves.narrow(separated, near[separated])

    found = np.column_stack([np.where(np.isinf(estimate), np.nan, estimate), np.sort([near, far], axis=0).T])
    found[np.isnan([estimate, near, far]).any(axis=0) | (near == far)] = np.nan
    return found * np.sqrt(panel.n) / panel.scale[sets[:, :1]]


def _unbounded_if_lost(roots: Floats, directions: Floats) -> Floats:
    """Put a root at infinity where a fit failed on the way to it, as they do once the offset separates y."""
    return np.where(np.isnan(roots), np.sign(directions) * np.inf, roots)


class _Curves:
    """T as a function of the supposed log odds ratio t for one standard deviation, for some features."""

    def __init__(self, panel: Panel, question: Question, sets: Indices, nodewise: Fits) -> None:
        self._panel = panel
        self._question = question
        self._sets = sets
        features = sets[:, 0]
        self._x = np.sqrt(panel.n) * panel.design.columns[features]
        self._x_sides = x_sides(panel, question, features, probes(panel.design, features, nodewise))
        self._first_fits: dict[float, GlmFit] = {}  # on all features, by penalty
        self._every = np.arange(len(sets))
        self._at_zero, self._spread_at_zero = self._evaluate(
            self._every, np.zeros(len(sets)), question.penalty
        )
        self._side = np.where(self._at_zero > 0, 1.0, -1.0)  # of 0, on which the estimate lies
        self._slope = nodewise.sigma * np.sqrt(question.model.information) / 2  # roughly

    def invert(self) -> Floats:
        """Return three rows: the t at which T is 0, the interval's end nearer to 0, and its far end."""
        which = np.tile(self._every, 3)
        levels = np.outer([0, 1, -1], self._side * self._question.z).ravel()

        def gap_at(rows: np.ndarray, t: Floats) -> Floats:
            return self._evaluate(which[rows], t, self._question.penalty)[0] - levels[rows]

        starts = Starts(np.zeros(len(which)), self._at_zero[which] - levels, self._slope[which])
        return _unbounded_if_lost(find_roots(gap_at, starts, GROWTH), starts.gap).reshape(3, -1)

    def widen(self, far: Floats, estimate: Floats) -> Floats:
        """Move each far end outwards, if a lighter penalty puts it there."""
        z = self._question.z
        penalty = LIGHT_FACTOR * self._question.penalty

        def gap_at(which: np.ndarray, t: Floats) -> Floats:
            return self._evaluate(which, t, penalty)[0] + self._side[which] * z

        bounded = np.flatnonzero(np.isfinite(far))
        gap = gap_at(bounded, far[bounded])
        moves = ~(self._side[bounded] * gap <= 0)
        which = bounded[moves]
        slope = z / np.maximum(np.abs(far[which] - estimate[which]), 1e-6)
        widened = far.copy()
        roots = find_roots(
            lambda rows, t: gap_at(which[rows], t), Starts(far[which], gap[moves], slope), GROWTH
        )
        widened[which] = _unbounded_if_lost(roots, self._side[which])
        return widened

    def narrow(self, which: np.ndarray, near: Floats) -> Floats:
        """Move the near ends towards 0 for features that separate the classes.

        There the residuals vanish as t grows, but T does not, since it is a correlation. So T is scaled by
        the length that they have left.
        """
        levels = self._side[which] * self._question.z

        def gap_at(rows: np.ndarray, t: Floats) -> Floats:
            statistics, spread = self._evaluate(which[rows], t, self._question.penalty)
            return statistics * np.minimum(spread / self._spread_at_zero[which[rows]], 1) - levels[rows]

        starts = Starts(np.zeros(len(which)), self._at_zero[which] - levels, self._slope[which])
        scaled = _unbounded_if_lost(find_roots(gap_at, starts, GROWTH), starts.gap)
        return self._side[which] * np.minimum(self._side[which] * near, self._side[which] * scaled)

    def _evaluate(self, rows: np.ndarray, t: Floats, penalty: float) -> tuple[Floats, Floats]:
        """Return T at each t, or NaN where a fit fails; and the length of y's Pearson residual."""
        if not len(rows):
            return np.empty(0), np.empty(0)
        y_sides = self._refit(rows, t, penalty)
        stages = second_stage(
            self._panel, self._question, y_sides, self._x_sides.take(rows), self._sets[rows]
        )
        solved = stages.y.fits.solved & stages.x.fits.solved
        return np.where(solved, stages.statistics, np.nan), lengths(y_sides.residual)

    def _refit(self, rows: np.ndarray, t: Floats, penalty: float) -> Side:
        """Fit y on the features outside each row's set, with the offset t·x."""
        panel = self._panel
        model = self._question.model
        if penalty not in self._first_fits:
            self._first_fits[penalty] = fit_penalised(panel, model.y, model.family, penalty)
        first = self._first_fits[penalty]
        support = np.tile(np.flatnonzero(first.coef).astype(np.int32), (len(rows), 1))
        offset = t[:, None] * self._x[rows]
        start = GlmFits(first.eta + offset, support, first.coef[support], np.ones(len(rows), bool))
        y = np.tile(model.y, (len(rows), 1))
        live = np.tile(first.live, (len(rows), 1))
        gamma = glm_gamma(y, model.family, penalty)
        fits = fit_block(
            panel.design,
            panel.basis,
            Exponential(y, model.family, live, panel.strata),
            gamma,
            start,
            self._sets[rows],
        )
        return glm_side(y, model.family, GlmFit(fits.eta, fits.coef, live, fits.solved))  # type: ignore[arg-type]

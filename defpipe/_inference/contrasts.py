"""Tests and intervals for wᵀβ and for the mean response at a new sample (appendix C)."""

import numpy as np

from defpipe._inference.correction import Correction
from defpipe._inference.interface import Question
from defpipe._inference.intervals import Pairs, invert, statistic
from defpipe._inference.nodewise import main_columns
from defpipe._inference.outsized import Regressions, retest
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, blank_rows, mark_collinear, mark_exact_fit, mark_failed, rescale
from defpipe._inference.tails import Variable, guard, keep_larger, wants_guard
from defpipe._inference.whitening import without_background
from defpipe._solver.batch import solve
from defpipe._solver.geometry import lengths, normalised, project_out, span
from defpipe._solver.state import ZERO_RESIDUAL, Floats, make_design


def test_contrast(panel: Panel, question: Question, correction: Correction, weights: Floats) -> Rows:
    """Test wᵀβ, with `weights` in the features' own units, and return one row."""
    y, scale = panel.standardise(question.y)
    w = weights / panel.scale
    size = float(np.abs(w).max())
    w = w / size
    x = w @ panel.design.columns / (w @ w)
    if lengths(x) * lengths(w) <= ZERO_RESIDUAL:  # the weighted features cancel in every sample
        rows = blank_rows(1)
        mark_collinear(rows, 0, question.settings.intervals)
        return rows
    used = np.flatnonzero(w)
    values = w[used] / panel.scale[used] @ panel.values(used)
    nuisance = panel.design.columns - np.outer(w, x)
    rows = _test_direction(panel, question, correction, y, x, nuisance, values)
    rescale(rows, scale * size)
    return rows


def test_mean_response(panel: Panel, question: Question, features: Floats, coordinates: Floats) -> Rows:
    """Test E(y) at a new sample, and return one row.

    The sample has these `features`, and its [1, covariates] have these `coordinates` in the panel's basis.
    The origin moves to the new sample, so that the intercept is its mean response and is tested like any x.
    Broad patterns are part of that mean, and so are not discounted.
    """
    panel = without_background(panel)
    u = (features - panel.loadings @ coordinates) / panel.scale
    covariates = span(np.vstack([panel.basis - coordinates[:, None], np.zeros(panel.n)]))
    if len(panel.basis) == 1:  # what is left of the intercept alone is rounding
        covariates = covariates[:0]
    scale = panel.standardise(question.y)[1]
    y, x = project_out(covariates, np.stack([question.y / scale, np.ones(panel.n)]))
    nuisance = project_out(covariates, panel.design.columns - u[:, None])
    # This x is nearly constant, so permuting it says nothing of the statistic's law.
    rows = _test_direction(panel, question, Correction(), y, x, nuisance)
    rescale(rows, scale)
    return rows


def _test_direction(
    panel: Panel,
    question: Question,
    correction: Correction,
    y: Floats,
    x: Floats,
    nuisance: Floats,
    values: Floats | None = None,
) -> Rows:
    """Test the coefficient of x in the model for y, given the `nuisance` columns, and return one row.

    `values` is x before the covariates were taken out. Without it, the tail is not guarded.
    """
    design = make_design(nuisance, radius=float(lengths(nuisance).max()))
    fits, residuals, *_ = solve(design, np.stack([y, x]), question.penalty)
    probe = normalised(residuals[1:])
    nothing = np.full((1, 1), -1, np.int32)
    rows = blank_rows(1)
    rows["statistic"] = statistic(residuals[:1], probe, panel.m, question.settings.test.studentises)
    divisors = correction.divisors(panel, probe)
    rows["statistic"] /= divisors
    if fits.sigma[1] == 0:
        mark_collinear(rows, 0, question.settings.intervals)
    if fits.sigma[0] == 0:
        mark_exact_fit(rows, 0, panel, main_columns(fits, 0))
    mark_failed(rows, not fits.solved.all())
    if values is not None and wants_guard(rows, question).any():
        sides = Variable(residuals[0], question.y), Variable(probe, values)
        guarded = guard(rows["statistic"], *sides)
        if question.retests:
            regressions = Regressions(nuisance, y, x[None], nothing)
            retested = retest(panel, question.penalty, correction, regressions, residuals[:1])
            guarded = keep_larger(rows["statistic"], guarded, retested)
        rows["log_tail"], rows["tail_note"] = guarded
    if question.settings.intervals:
        pairs = Pairs(y[None], x[None], probe, nothing, fits.take(slice(1)), fits.support[1:], divisors)
        invert(rows, design, pairs, panel.m, question)
    return rows

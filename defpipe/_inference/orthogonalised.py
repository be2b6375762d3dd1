"""T_W-DEF (§3.3.1) and T_GLM-DEF (§3.3.2): a p-value, and no interval.

Each side is fitted under its own model. Both Pearson residuals are then fitted again on the doubled design
[DˣZ, DʸZ], so that each is nearly orthogonal to the other's error of estimation.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from defpipe._inference.first_stage import Side, feature_values, fit_penalised, glm_side
from defpipe._inference.interface import (
    Procedure,
    Question,
    Rows,
    blank_rows,
    mark_collinear,
    mark_exact_fit,
    mark_failed,
    set_aside,
)
from defpipe._inference.intervals import statistic
from defpipe._inference.misfit import outsized_samples
from defpipe._inference.nodewise import mark_untestable, probes
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import resolve_penalty
from defpipe._inference.response_fit import ResponseFit, fit_response, mark_unfitted, twins
from defpipe._inference.tails import Variable, guard, wants_guard
from defpipe._solver.batch import solve
from defpipe._solver.families import FAMILIES
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths, normalised, project_out
from defpipe._solver.glm import GlmFit
from defpipe._solver.state import ZERO_RESIDUAL, Design, Floats, Indices


class Doubled(NamedTuple):
    design: Design
    basis: Floats  # what is projected out of it, and of both residuals
    live: NDArray[np.bool_]  # the samples that it covers
    m: int  # what is left of them
    penalty: float

    def target(self, residuals: Floats) -> Floats:
        left = project_out(self.basis, normalised(residuals * self.live))
        return left * (lengths(left) > ZERO_RESIDUAL)[..., None]


class TwoStageWork(NamedTuple):
    first: ResponseFit | GlmFit
    side: Side  # the response's, for the features that `first` does not use
    doubled: Doubled  # for those of them that are Gaussian
    second: ResponseFit


def double(panel: Panel, question: Question, x_root: Floats, y_root: Floats) -> Doubled:
    """A sample that the covariates separate adds nothing to RʸᵀRˣ, so it must not count in the scale."""
    live = (x_root > 0) & (y_root > 0)
    x_root, y_root = normalised(x_root * live), normalised(y_root * live)
    roots = [x_root] if np.abs(x_root - y_root).max() < 1e-12 else [x_root, y_root]
    design, basis = panel.reweighted(*roots)
    m, penalty = max(int(live.sum()) + 1 - len(basis), 1), question.penalty
    # With the first λ, the fit would saturate where a covariate has many levels.
    if isinstance(rule := question.settings.penalty, str) and m + 1 < panel.m:
        penalty = resolve_penalty(rule, m + 1, panel.p - 1)
    return Doubled(design, basis, live, m, penalty)


def setup(panel: Panel, question: Question) -> TwoStageWork:
    first, side = question.model.first_fit(panel, question.penalty)
    doubled = double(panel, question, panel.root_weights, side.root)
    second = fit_response(doubled.design, doubled.target(side.residual), doubled.penalty, panel.p)
    return TwoStageWork(first, side, doubled, second)


def test(panel: Panel, question: Question, shared: TwoStageWork, features: Indices, nodewise: Fits) -> Rows:
    rows, first = blank_rows(len(features)), shared.first
    gaussian = panel.families[features] == "gaussian"
    mark_untestable(rows, panel, question, nodewise)
    if isinstance(first, ResponseFit):
        mark_unfitted(rows, panel, first, features)
    set_aside(rows, panel.families[features] == "", "wrong_family", "Its values do not suit feature_family.")
    if not shared.side.solved:
        mark_failed(rows, slice(None))
    x_residuals = probes(panel.design, features, nodewise)

    ok = rows["status"] == "ok"
    used = (first.row if isinstance(first, ResponseFit) else first.coef)[features] != 0
    usual = ok & gaussian & ~used
    rows[usual] = _second_stage(
        panel, question, shared.doubled, shared.second, features[usual], x_residuals[usual]
    )
    for row in np.flatnonzero(ok & ~usual):
        rows[row] = _test_alone(panel, question, shared, features[row], x_residuals[row])[0]
    if isinstance(first, GlmFit) and not shared.doubled.target(shared.side.residual).any():
        # A two-valued copy of y gives a Pearson residual that the weights themselves explain.
        mark_exact_fit(rows, rows["status"] == "exact_fit", panel, np.flatnonzero(first.coef))
    rows["ci_lower"] = rows["ci_upper"] = np.nan
    return rows


def _test_alone(panel: Panel, question: Question, shared: TwoStageWork, j: int, x_residual: Floats) -> Rows:
    """A feature that changes either side's fit, and with it perhaps the doubled design."""
    y_side = question.model.without(panel, question.penalty, shared.first, shared.side, j)
    x_side = Side(panel.root_weights, x_residual, True)
    if panel.families[j] != "gaussian":
        values, family = feature_values(panel, j), FAMILIES[panel.families[j]]
        x_side = glm_side(values, family, fit_penalised(panel, values, family, question.penalty, j))
    if not (x_side.root * y_side.root).any():
        return blank_rows(1, "constant", "In every sample the covariates predict it, or y, perfectly.")

    unchanged = x_side.root is panel.root_weights and y_side.root is shared.side.root
    doubled = shared.doubled if unchanged else double(panel, question, x_side.root, y_side.root)
    features = np.array([j], np.int32)
    excluded = twins(doubled.design, features, panel.p)
    y = solve(doubled.design, doubled.target(y_side.residual[None]), doubled.penalty, excluded=excluded)
    second = shared.second._replace(fits=y.fits, residuals=y.residuals, row=np.zeros(panel.p, np.int32))
    rows = _second_stage(panel, question, doubled, second, features, x_side.residual[None])
    mark_failed(rows, not (x_side.solved and y_side.solved))
    return rows


def _second_stage(
    panel: Panel, question: Question, doubled: Doubled, y: ResponseFit, features: Indices, x_residuals: Floats
) -> Rows:
    excluded = twins(doubled.design, features, panel.p)
    x = solve(doubled.design, doubled.target(x_residuals), doubled.penalty, excluded=excluded)
    rows, left, probe = blank_rows(len(features)), y.residuals[y.row[features]], normalised(x.residuals)
    rows["statistic"] = statistic(left, probe, doubled.m, robust=False)
    for row in np.flatnonzero(x.fits.sigma == 0).tolist():
        mark_collinear(rows, row, question)
    mark_failed(rows, ~x.fits.solved)
    mark_unfitted(rows, panel, y, features, doubled.m)
    if (far := wants_guard(rows, question)).any():
        live, values = doubled.live, panel.values(features[far])
        sides = Variable(left[far][:, live], question.y[live]), Variable(probe[far][:, live], values[:, live])
        rows["log_tail"][far], rows["tail_note"][far] = guard(
            rows["statistic"][far], *sides, panel.samples[live]
        )
    return rows


def remarks(panel: Panel, question: Question, shared: TwoStageWork) -> Iterator[str]:
    if not (shared.side.solved and shared.second.fits.sigma[0] > 0):
        return
    yield from outsized_samples(panel, shared.second.residuals[0] * shared.doubled.live)
    yield from question.model.remarks(panel, shared.first)


PROCEDURE = Procedure(setup, test, remarks)

"""T_W-DEF (§3.3.1) and T_GLM-DEF (§3.3.2). The paper gives them no interval; `odds` adds one for two levels.

Each side is fitted under its own model. Both Pearson residuals are then fitted again on the doubled design
[DˣZ, DʸZ], so that each is nearly orthogonal to the other's error of estimation.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defpipe._config.methods import LINEAR
from defpipe._inference.first_stage import Side, feature_sides
from defpipe._inference.interface import Procedure, Question
from defpipe._inference.intervals import statistic
from defpipe._inference.misfit import outsized_samples
from defpipe._inference.nodewise import main_columns, mark_untestable, probes
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import resolve_penalty
from defpipe._inference.response_fit import ResponseFit, fit_response, mark_unfitted, twins
from defpipe._inference.rows import Rows, blank_rows, mark_collinear, mark_exact_fit, mark_failed, set_aside
from defpipe._inference.tails import Variable, guard, wants_guard
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.batch import Solution, solve
from defpipe._solver.doubled import solve_weighted, weigh
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths, normalised
from defpipe._solver.glm import GlmFit
from defpipe._solver.spans import Spans, weighted_spans
from defpipe._solver.state import ZERO_RESIDUAL, Design, Floats, Indices

SCORES = 500_000  # features at once, times all features


class Doubled(NamedTuple):
    """The second stage's design [DˣZ, DʸZ], formed in full, with its sample size and λ."""

    design: Design
    span: Spans  # what is projected out of it, and of both residuals
    live: NDArray[np.bool_]  # the samples that it covers
    m: int  # what is left of them
    penalty: float

    def target(self, residuals: Floats) -> Floats:
        """Scale residuals to length 1 on the live samples, and project the span out of them.

        One of which only rounding is left becomes 0.
        """
        left = normalised(residuals * self.live)
        self.span.take_out(left.reshape(1, -1, len(self.live)))
        return left * (lengths(left) > ZERO_RESIDUAL)[..., None]


class TwoStageWork(NamedTuple):
    """The work on a response that all its features' two-stage tests share."""

    first: ResponseFit | GlmFit
    side: Side  # the response's, for the features that `first` does not use
    doubled: Doubled  # for those of them that take the linear model
    second: ResponseFit


class Stages(NamedTuple):
    """What the second stage leaves of some features' tests. Each array has a row for each."""

    y: Solution
    x: Solution
    live: NDArray[np.bool_]
    m: np.ndarray

    @property
    def statistics(self) -> Floats:
        return statistic(self.y.residuals, normalised(self.x.residuals), 1, robust=False) * np.sqrt(self.m)


def double(panel: Panel, question: Question, y_root: Floats) -> Doubled:
    """Build the doubled design [DˣZ, DʸZ], or one half of it if the weights are proportional.

    A sample that the covariates separate adds nothing to RʸᵀRˣ, so it must not count in the scale.
    """
    live = y_root > 0
    x_root = normalised(panel.root_weights * live)
    y_root = normalised(y_root)
    roots = [x_root] if np.abs(x_root - y_root).max() < 1e-12 else [x_root, y_root]
    design, span = panel.reweighted(*roots)
    m = max(int(live.sum()) + 1 - int(span.ranks[0]), 1)
    return Doubled(design, span, live, m, _second_penalty(panel, question, m))


def _second_penalty(panel: Panel, question: Question, m: int) -> float:
    """Return the second stage's λ: the rule worked out again for m + 1 samples, if that is fewer.

    With the first λ, the fit would saturate where a covariate has many levels.
    """
    rule = question.settings.penalty
    if isinstance(rule, str) and m + 1 < panel.m:
        return resolve_penalty(rule, m + 1, panel.p - 1)
    return question.penalty


def setup(panel: Panel, question: Question) -> TwoStageWork:
    """Fit both stages of the response, which all its features share."""
    first, side = question.model.first_fit(panel, question.penalty)
    doubled = double(panel, question, side.root)
    second = fit_response(doubled.design, doubled.target(side.residual), doubled.penalty, panel.p)
    return TwoStageWork(first, side, doubled, second)


def test(panel: Panel, question: Question, shared: TwoStageWork, features: Indices, nodewise: Fits) -> Rows:
    """Test a block of features by T_W-DEF or T_GLM-DEF. The rows get no interval."""
    rows = blank_rows(len(features))
    first = shared.first
    are_linear = panel.are_linear[features]
    mark_untestable(rows, panel, question.settings.intervals, nodewise)
    if isinstance(first, ResponseFit):
        mark_unfitted(rows, panel, first, features)
    set_aside(rows, panel.families[features] == "", "wrong_family", "Its values do not suit feature_family.")
    if not shared.side.solved:
        mark_failed(rows, slice(None))
    x_residuals = probes(panel.design, features, nodewise)

    ok = rows["status"] == "ok"
    used = (first.row if isinstance(first, ResponseFit) else first.coef)[features] != 0
    usual = ok & are_linear & ~used
    if usual.any():
        stages = _on_shared_design(panel, shared, features[usual], x_residuals[usual])
        rows[usual] = _judge(panel, question, features[usual], stages)
    others = np.flatnonzero(ok & ~usual)
    at_once = max(8, SCORES // panel.p)
    for start in range(0, len(others), at_once):
        some = others[start : start + at_once]
        stages = _on_own_designs(panel, question, first, shared.side, features[some], x_residuals[some])
        rows[some] = _judge(panel, question, features[some], stages)
    if isinstance(first, GlmFit) and not shared.doubled.target(shared.side.residual).any():
        # A two-valued copy of y gives a Pearson residual that the weights themselves explain.
        mark_exact_fit(rows, rows["status"] == "exact_fit", panel, np.flatnonzero(first.coef))
    rows["ci_lower"] = rows["ci_upper"] = np.nan
    return rows


def _on_shared_design(panel: Panel, shared: TwoStageWork, features: Indices, x_residuals: Floats) -> Stages:
    """Run the second stage for linear features that y's first fit does not use, which share one design."""
    doubled = shared.doubled
    second = shared.second
    count = len(features)
    excluded = twins(doubled.design, features, panel.p)
    x = solve(doubled.design, doubled.target(x_residuals), doubled.penalty, excluded=excluded)
    row = second.row[features]
    fits = second.fits.take(row)
    y = Solution(fits._replace(solved=fits.solved & second.fits.solved[0]), second.residuals[row])
    return Stages(y, x, np.broadcast_to(doubled.live, (count, panel.n)), np.full(count, doubled.m))


def _on_own_designs(
    panel: Panel, question: Question, first: Any, side: Side, features: Indices, x_residuals: Floats
) -> Stages:
    """Run the second stage on a doubled design for each feature.

    Features need that if they change either side's fit, and with it the weights.
    """
    sides = (question.model.without(panel, question.penalty, first, side, j) for j in features.tolist())
    y = Side(*map(np.array, zip(*sides, strict=True)))
    return second_stage(
        panel, question, y, x_sides(panel, question, features, x_residuals), features[:, None]
    )


def x_sides(panel: Panel, question: Question, features: Indices, x_residuals: Floats) -> Side:
    """Give each feature's side: its nodewise residual if it is linear, and otherwise from its own model."""
    x = Side(
        np.tile(panel.root_weights, (len(features), 1)), x_residuals.copy(), np.ones(len(features), bool)
    )
    for family in set(panel.families[features].tolist()) - {LINEAR}:
        in_family = panel.families[features] == family
        fitted = feature_sides(panel, family, question.penalty, features[in_family])
        x.root[in_family], x.residual[in_family], x.solved[in_family] = fitted
    return x


def second_stage(panel: Panel, question: Question, y: Side, x: Side, excluded: Indices) -> Stages:
    """Fit both sides' Pearson residuals on each row's own doubled design, less its `excluded` features."""
    live = (x.root > 0) & (y.root > 0)
    weights = np.stack([x.root, y.root], axis=1) * live[:, None] / panel.root_weights
    weights /= np.maximum(weights.max(axis=2, keepdims=True), 1e-300)
    spans = weighted_spans(weights, panel.basis, panel.strata)
    problems = weigh(panel.design, spans, weights, excluded)
    m = np.maximum(live.sum(axis=1) + 1 - spans.ranks, 1)
    penalty = np.array([_second_penalty(panel, question, size) for size in m.tolist()])

    def orthogonalised(side: Side) -> Solution:
        """Fit one side's Pearson residuals on their doubled designs."""
        targets = normalised(side.residual * live)[:, None]
        spans.take_out(targets)
        found = solve_weighted(problems, targets[:, 0] * (lengths(targets) > ZERO_RESIDUAL), penalty)
        return found._replace(fits=found.fits._replace(solved=found.fits.solved & side.solved))

    return Stages(orthogonalised(y), orthogonalised(x), live, m)


def _judge(panel: Panel, question: Question, features: Indices, stages: Stages) -> Rows:
    """Turn the second stage's residuals into rows, with their statistics, statuses and guarded tails."""
    y, x, live, m = stages
    rows = blank_rows(len(features))
    probe = normalised(x.residuals)
    rows["statistic"] = stages.statistics / question.scale
    for row in np.flatnonzero(x.fits.sigma == 0).tolist():
        mark_collinear(rows, row, question.settings.intervals)
    for row in np.flatnonzero(y.fits.sigma == 0).tolist():
        mark_exact_fit(rows, row, panel, main_columns(y.fits, row) % panel.p, int(m[row]))
    mark_failed(rows, ~(x.fits.solved & y.fits.solved))
    set_aside(
        rows, ~live.any(axis=1), "constant", "In every sample the covariates predict it, or y, perfectly."
    )
    far = wants_guard(rows, question)
    # Only live samples are permuted, so the tests that have the same ones are guarded together.
    distinct_masks = {mask.tobytes(): mask for mask in live[far]}
    for kept in distinct_masks.values():
        group = far & (live == kept).all(axis=1)
        a = Variable(y.residuals[group][:, kept], question.y[kept])
        b = Variable(probe[group][:, kept], panel.values(features[group])[:, kept])
        log_tail, notes = guard(rows["statistic"][group], a, b)
        rows["log_tail"][group] = log_tail
        rows["tail_note"][group] = notes
    return rows


def residual_pairs(
    panel: Panel, question: Question, features: Indices, nodewise: Fits
) -> tuple[Floats, Floats]:
    """Return the second-stage residuals of y and of x that each feature's test correlates.

    This does without the shared doubled design, which takes three copies of the matrix.
    """
    first, side = question.model.first_fit(panel, question.penalty)
    x_residuals = probes(panel.design, features, nodewise)
    stages = _on_own_designs(panel, question, first, side, features, x_residuals)
    return stages.y.residuals, stages.x.residuals


def remarks(panel: Panel, question: Question, shared: TwoStageWork) -> Iterator[ResponseDoubt]:
    """Yield remarks on the response's fit: on samples that dominate its residual, then the model's own."""
    if not (shared.side.solved and shared.second.fits.sigma[0] > 0):
        return
    residual = shared.second.residuals[0] * shared.doubled.live
    yield from outsized_samples(panel, question, residual)
    yield from question.model.remarks(panel, shared.first)


PROCEDURE = Procedure(setup, test, remarks, residual_pairs=residual_pairs)

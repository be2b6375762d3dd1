"""One replicate: draw a response, test it with the code that a screen runs, and compare with the truth."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from defpipe._analyses.calibration.scenarios import SCENARIOS, Draw, Scenario, draw
from defpipe._analyses.calibration.set_trials import SetChecks, measure_sets
from defpipe._config.methods import LINEAR
from defpipe._engine.runner import ThreadRunner
from defpipe._engine.signal_search import SignalSearch
from defpipe._inference import linear, survival
from defpipe._inference.interface import ALWAYS_GUARDED, Question
from defpipe._inference.models import Model
from defpipe._inference.p_values import benjamini_hochberg, decisive, guarded_log_p, holm, log_p_value
from defpipe._inference.panel import Panel
from defpipe._inference.registry import MODELS, add_ratios, procedure_for, unscaled_procedure, usual_model
from defpipe._inference.rows import Rows
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths, project_out
from defpipe._solver.state import ZERO_RESIDUAL, Floats, Indices

SAMPLE = 40  # features a replicate, for the tests that need a new fit for every feature and response
BLOCK = 4096  # features at once, which bounds the memory of their residuals


class Score(NamedTuple):
    """One measure's value in one replicate."""

    scenario: str
    features: int
    measure: str
    effect_size: float
    value: float


def run_trials(
    panel: Panel,
    question: Question,
    nodewise: Fits,
    seed: int,
    checks: SetChecks,
    item: tuple[Scenario, range],
) -> list[Score]:
    """Draw, test and score a response for each replicate of `item`: a scenario, and a range of replicates."""
    scenario, replicates = item
    fdr = question.settings.fdr
    question = question_for(panel, question, scenario)
    count = min(panel.p, SAMPLE) if fits_each_feature(panel, question) and not scenario.shuffle else panel.p
    search = SignalSearch(ThreadRunner(panel), panel, question.penalty, panel.p)
    scores = []
    for replicate in replicates:
        # A stream for each replicate: neither the blocks nor the setting change the responses.
        rng = np.random.default_rng([seed, SCENARIOS.index(scenario.name), replicate])
        truth = draw(panel, scenario, rng)
        model = (
            truth.model if type(question.reported_model) is scenario.model else MODELS[LINEAR](truth.model.y)
        )
        if not _is_testable(panel, model):
            continue
        about_draw = asked_on(panel, question, replace(model, weights=question.model.weights))
        others = np.delete(np.arange(panel.p, dtype=np.int32), truth.planted)
        if count < panel.p:
            others = rng.choice(others, count - len(truth.planted), replace=False)
        # Few responses have a discovery above the level that is always guarded, so it is tried first.
        for below in dict.fromkeys([min(question.guard_below, ALWAYS_GUARDED), question.guard_below]):
            asked = replace(about_draw, ceiling=below)
            rows = screen_draw(panel, asked, nodewise, truth.planted, others)
            normal = np.exp(log_p_value(rows["statistic"], rows["df"]))
            if not (decisive(normal, fdr) & (normal >= below)).any():
                break
        null = ~np.isin(np.append(truth.planted, others), truth.active)
        found = [*measure_tests(rows, null, truth.sizes, 1 - question.settings.confidence_level, fdr)]
        if replicate < checks.replicates:
            add_ratios(rows, panel, asked, truth.planted, nodewise.take(truth.planted))
        # Otherwise the coefficients are on another scale.
        if model is truth.model and model.simulates_own_scale:
            found += measure_coverage(rows, truth)
        scores += [Score(scenario.name, count, *measured) for measured in found]
        if replicate < checks.replicates and (checks.signals or checks.members):
            beside = measure_sets(
                panel, replace(asked, ceiling=question.ceiling), nodewise, truth, checks, search
            )
            scores += [Score(scenario.name, panel.p, *measured) for measured in beside]
    return scores


def asked_on(panel: Panel, question: Question, model: Model) -> Question:
    """Put a response under the test that a run would give it on this panel."""
    return question.about(model, lambda: panel.basis, panel.background is not None)


def question_for(panel: Panel, question: Question, scenario: Scenario) -> Question:
    """Adapt the question to a scenario. Only "binary" changes it.

    A two-level response gets the logistic form of the test where there is one, else the linear form.
    """
    if scenario.name != "binary":
        return question
    defined = question.settings.test.takes_glms and question.model.weights is None and not panel.weighted
    family = usual_model(has_two_levels=defined and not question.linear_only)
    return asked_on(panel, question, family(question.y, question.model.weights))


def screen_draw(panel: Panel, question: Question, nodewise: Fits, planted: Indices, others: Indices) -> Rows:
    """Test the planted features and then the others. Only the planted get intervals, the costly part."""
    procedure = procedure_for(panel, question)
    plain = question.changed(intervals=False)
    shared = procedure.setup(panel, question)
    parts = [(question, planted), *((plain, others[at : at + BLOCK]) for at in range(0, len(others), BLOCK))]
    return np.concatenate(
        [
            procedure.test(panel, asked, shared, part, nodewise.take(part))
            for asked, part in parts
            if len(part)
        ]
    )


def measure_tests(
    rows: Rows, null: np.ndarray, sizes: Floats, level: float, fdr: float
) -> Iterator[tuple[str, float, float]]:
    """Score the error rates and the power of one screen, as (measure, effect size, value).

    The first rows are the planted features, whose effects have `sizes`.
    """
    tested = rows["status"] == "ok"
    if not tested.any():
        return
    p_value = np.exp(guarded_log_p(rows, fdr)[0])
    discovered = benjamini_hochberg(p_value, len(rows)) <= fdr
    if (null & tested).any():
        yield "false_positive_rate", np.nan, np.mean(p_value[null & tested] <= level)
        yield "false_discovery_rate", np.nan, discovered[null].sum() / max(discovered.sum(), 1)
        yield "family_wise_error", np.nan, float((holm(p_value, len(rows))[null] <= fdr).any())
    for row, size in enumerate(sizes):
        yield "power", size, float(p_value[row] <= level)
        yield "discovery_power", size, float(discovered[row])


def measure_coverage(rows: Rows, truth: Draw) -> Iterator[tuple[str, float, float]]:
    """Yield the share of planted effects that lie in their interval, among those that have one."""
    lower, upper = (rows[end][: len(truth.planted)] for end in ("ci_lower", "ci_upper"))
    covered = (lower <= truth.coefficients) & (truth.coefficients <= upper)
    given = ~np.isnan(lower)
    if given.any():
        yield "coverage", np.nan, covered[given].mean()


def fits_each_feature(panel: Panel, question: Question) -> bool:
    """Whether the test needs a new fit for every feature and response."""
    procedure = unscaled_procedure(panel, question)
    return procedure.needs_nodewise and procedure not in (linear.PROCEDURE, survival.PROCEDURE)


def _is_testable(panel: Panel, model: Model) -> bool:
    """Whether a screen would accept this response.

    A few discrete values can be constant, or fixed by the covariates.
    """
    centred = panel.whitened(model.y - model.y.mean())
    varies = lengths(project_out(panel.basis, centred)) > ZERO_RESIDUAL * lengths(centred)
    return bool(varies and model.informative(panel.basis).any())

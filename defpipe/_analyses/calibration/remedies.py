"""The changes of setting that are tried, in order, on a scenario where the chosen test fails."""

from collections.abc import Iterator
from dataclasses import replace

from defpipe._config.methods import DEF, LINEAR, ROBUST
from defpipe._inference.correction import FEWEST_FEATURES
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import LIGHT_FACTOR, resolve_penalty
from defpipe._inference.registry import MODELS


def remedies(panel: Panel, question: Question, has_hidden_factor: bool) -> Iterator[tuple[str, Question]]:
    """Yield each change of setting to try, as the user would write it, with the question that it gives."""
    settings = question.settings
    model = question.reported_model
    test = settings.test
    turned_on = ("background: true", question.changed(background=True))
    may_turn_on = not settings.background and not test.is_baseline and panel.p >= FEWEST_FEATURES
    if may_turn_on and has_hidden_factor:
        yield turned_on
    for variance in ("corrected-2", "sandwich"):
        if test.chooses_variance and variance != settings.wald_variance:
            yield f"wald_variance: {variance}", question.changed(wald_variance=variance)
    if test is not DEF:
        yield f"method: {DEF.name}", question.changed(method=DEF.name)
    elif settings.tails == "normal":
        yield "tails: guarded", question.changed(tails="guarded")
    if _is_plain(panel, question) and not test.studentises and model.has_mean and not question.linear_only:
        setting = f"method: {ROBUST.name}" + f", family: {LINEAR}" * (not model.fits_by_least_squares)
        yield (
            setting,
            replace(question.changed(method=ROBUST.name), model=MODELS[LINEAR](model.y), own_model=None),
        )
    if test.correlates_residuals:
        rule = "light" if settings.penalty == "quantile" else float(f"{LIGHT_FACTOR * question.penalty:.2g}")
        penalty = resolve_penalty(rule, panel.m, panel.p - 1)
        yield f"penalty: {rule}", replace(question.changed(penalty=rule), penalty=penalty)
    if may_turn_on and not has_hidden_factor:
        yield turned_on


def _is_plain(panel: Panel, question: Question) -> bool:
    """Whether the features take the linear model, and there are no weights."""
    return question.model.weights is None and not panel.weighted and bool(panel.are_linear.all())

"""The changes of setting that are tried, in order, on a scenario where the chosen test fails."""

from collections.abc import Iterator
from dataclasses import replace

from defpipe._inference.correction import FEWEST_FEATURES
from defpipe._inference.interface import Question
from defpipe._inference.models import Gaussian
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import LIGHT_FACTOR, resolve_penalty


def remedies(panel: Panel, question: Question, has_hidden_factor: bool) -> Iterator[tuple[str, Question]]:
    """Yield each change of setting to try, as the user would write it, with the question that it gives."""
    settings = question.settings
    model = question.reported_model
    method = settings.method
    turned_on = ("background: true", question.changed(background=True))
    may_turn_on = not settings.background and method != "debiased" and panel.p >= FEWEST_FEATURES
    if may_turn_on and has_hidden_factor:
        yield turned_on
    for variance in ("corrected-2", "sandwich"):
        if method == "wald" and variance != settings.wald_variance:
            yield f"wald_variance: {variance}", question.changed(wald_variance=variance)
    if method != "def":
        yield "method: def", question.changed(method="def")
    elif settings.tails == "normal":
        yield "tails: guarded", question.changed(tails="guarded")
    if _is_plain(panel, question) and method != "robust" and model.has_mean and not question.linear_only:
        setting = "method: robust" if model.fits_by_least_squares else "method: robust, family: gaussian"
        yield setting, replace(question.changed(method="robust"), model=Gaussian(model.y), own_model=None)
    if method in ("def", "robust"):
        rule = "light" if settings.penalty == "quantile" else float(f"{LIGHT_FACTOR * question.penalty:.2g}")
        penalty = resolve_penalty(rule, panel.m, panel.p - 1)
        yield f"penalty: {rule}", replace(question.changed(penalty=rule), penalty=penalty)
    if may_turn_on and not has_hidden_factor:
        yield turned_on


def _is_plain(panel: Panel, question: Question) -> bool:
    """Whether the features are Gaussian, and there are no weights."""
    return (
        question.model.weights is None and not panel.weighted and bool((panel.families == "gaussian").all())
    )

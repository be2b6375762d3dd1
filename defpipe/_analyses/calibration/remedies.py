"""The changes of setting that are tried, in order, on a scenario where the chosen test fails."""

from collections.abc import Iterator
from dataclasses import replace

from defpipe._inference.interface import Question
from defpipe._inference.models import Gaussian
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import LIGHT_FACTOR, resolve_penalty
from defpipe._inference.whitening import with_background, with_compact


def remedies(panel: Panel, question: Question) -> Iterator[tuple[str, Question]]:
    """Yield each change of setting to try, as the user would write it, with the question that it gives."""
    settings = question.settings
    model = question.model
    method = settings.method
    for variance in ("corrected-2", "sandwich"):
        if method == "wald" and variance != settings.wald_variance:
            yield f"wald_variance: {variance}", question.changed(wald_variance=variance)
    if method != "def":
        yield "method: def", question.changed(method="def")
    elif settings.tails == "normal":
        yield "tails: guarded", question.changed(tails="guarded")
    if _is_plain(panel, question) and method != "robust" and model.has_mean and not question.linear_only:
        setting = "method: robust" if model.fits_by_least_squares else "method: robust, family: gaussian"
        yield setting, replace(question.changed(method="robust"), model=Gaussian(model.y))
    if method in ("def", "robust"):
        rule = "light" if settings.penalty == "quantile" else float(f"{LIGHT_FACTOR * question.penalty:.2g}")
        penalty = resolve_penalty(rule, panel.m, panel.p - 1)
        yield f"penalty: {rule}", replace(question.changed(penalty=rule), penalty=penalty)


def background_remedy(panel: Panel, question: Question) -> tuple[Panel, Question] | None:
    """Return the panel and the question that `background` gives. None if it is on, or cannot be set."""
    if panel.background or question.settings.method != "def" or not _is_plain(panel, question):
        return None
    linear = replace(question, model=question.model.as_linear(panel.basis), linear_only=True)
    return with_compact(with_background(panel)), linear.changed(background=True)


def _is_plain(panel: Panel, question: Question) -> bool:
    """Whether the features are Gaussian, and there are no weights."""
    return (
        question.model.weights is None and not panel.weighted and bool((panel.families == "gaussian").all())
    )

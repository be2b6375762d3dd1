"""The changes of setting that are tried, in order, on a scenario where the chosen test fails."""

from collections.abc import Iterator
from dataclasses import replace

from defpipe._inference.interface import GUARDED_BELOW, Question
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import LIGHT_FACTOR, resolve_penalty


def remedies(panel: Panel, question: Question) -> Iterator[tuple[str, Question]]:
    """Each as the user would write it, and the question that it gives."""
    method, linear = question.method, question.family == "gaussian"
    plain = question.weights is None and not panel.weighted and (panel.families == "gaussian").all()
    if method == "wald":
        for variance in ("corrected-2", "sandwich"):
            if variance != question.wald_variance:
                yield f"wald_variance: {variance}", replace(question, wald_variance=variance)
    if method != "def":
        yield "method: def", replace(question, method="def", guard_below=GUARDED_BELOW)
    elif not question.guard_below:
        yield "tails: guarded", replace(question, guard_below=GUARDED_BELOW)
    if plain and method != "robust":
        setting = "method: robust" if linear else "method: robust, family: gaussian"
        yield setting, replace(question, method="robust", family="gaussian", guard_below=0.0)
    if method in ("def", "robust"):
        default = question.penalty == resolve_penalty("quantile", panel.m, panel.p - 1)
        rule = "light" if default else float(f"{LIGHT_FACTOR * question.penalty:.2g}")
        yield (
            f"penalty: {rule}",
            replace(question, rule=rule, penalty=resolve_penalty(rule, panel.m, panel.p - 1)),
        )

"""What a response's own fit shows that a user should know. Each remark completes "For the response y, …"."""

from collections.abc import Iterator
from math import comb, erfc, sqrt

import numpy as np

from defpipe._errors import listing
from defpipe._inference.panel import Panel
from defpipe._solver.batch import solve
from defpipe._solver.families import FAMILIES
from defpipe._solver.glm import GlmFit, fit_unpenalised
from defpipe._solver.state import Floats

OUTSIZED = (0.2, 0.35)  # of the residual's sum of squares, for one sample and for two
RARELY = 1e-3  # how often normal noise may set off that remark
ORDERED = 0.99  # a share of the pairs of a case and a control
LEFT = 0.5  # a share of the squared error


def outsized_samples(panel: Panel, y: Floats, penalty: float, residual: Floats) -> Iterator[str]:
    """Name the one or two samples that hold far more of y's `residual` than normal noise would give them."""
    squares = residual**2
    n = min(panel.m, int(np.count_nonzero(residual)))
    if n < 6 or not np.isfinite(squares).all():
        return
    order = np.lexsort((panel.samples, -(squares / squares.sum()).round(9)))[:2]
    one, two = np.cumsum(squares[order]) / squares.sum()
    # The tails of the beta laws that these shares have under normal noise, times the ways to choose them.
    chances = (
        n * erfc(sqrt(-(n - 2) / 2 * np.log(max(1 - one, 1e-300)))),
        comb(n, 2) * (1 - two) ** (n // 2 - 1),
    )
    count = 1 if one >= OUTSIZED[0] and chances[0] < RARELY else 0
    if two >= OUTSIZED[1] and chances[1] < RARELY and (two - one > one / 3 or not count):
        count = 2
    if not count:
        return
    if count == 1:
        who = f"sample {listing(panel.samples[order[:1]])} holds {one:.0%}"
    else:
        who = f"samples {listing(panel.samples[order])} hold {two:.0%}"
    if len(np.unique(y)) > 2:
        advice = "Check for a wrong value, and whether"
    else:
        strays = np.intersect1d(order[:count], _with_other_class(panel, y, penalty))
        if len(strays):
            names = listing(panel.samples[strays])
            advice = f"The features put {names} with the other class: check for a wrong label, and whether"
        else:
            advice = "The features still put such samples in their own class. Check whether"
    yield (
        f"{who} of the variation that the features leave unexplained. {advice} the discoveries stand "
        "when such samples are left out."
    )


def _with_other_class(panel: Panel, y: Floats, penalty: float) -> np.ndarray:
    """Find the samples of a two-level y whose linear fit is nearer the other class's than their own's."""
    standardised, length = panel.standardise(y)
    residual = solve(panel.design, standardised[None], penalty).residuals[0]
    fitted = y - length * panel.unwhitened(residual)
    is_case = y == y.max()
    midpoint = (np.median(fitted[is_case]) + np.median(fitted[~is_case])) / 2
    return np.flatnonzero((fitted > midpoint) != is_case)


def near_separation(panel: Panel, y: Floats, fit: GlmFit) -> Iterator[str]:
    """Yield a remark if a logistic fit nearly separates the two classes.

    The penalty keeps probabilities away from 0 and 1, so the order of the samples is what shows it.
    """
    cases = fit.eta[fit.live & (y == 1)]
    controls = np.sort(fit.eta[fit.live & (y == 0)])
    if not (fit.solved and len(cases) and len(controls) and fit.coef.any()):
        return
    family = FAMILIES["binomial"]
    null = fit_unpenalised(panel.basis, y, family, strata=panel.strata)
    before = ((y - family.mean(null.eta))[fit.live] ** 2).sum()
    after = ((y - family.mean(fit.eta))[fit.live] ** 2).sum()
    if np.searchsorted(controls, cases).mean() >= ORDERED * len(controls) and after <= LEFT * before:
        yield (
            "the features nearly separate the two classes, which makes the logistic test erratic and "
            "understates very large odds ratios. The linear test is steadier there: see `p_linear`, or set "
            "`family: gaussian`."
        )

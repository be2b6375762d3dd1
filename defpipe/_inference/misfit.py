"""What a response's own fit shows that a user should know. Each remark completes "For the response y, …"."""

from collections.abc import Iterator

import numpy as np

from defpipe._errors import listing
from defpipe._inference.interface import Question
from defpipe._inference.outsized import find_outsized
from defpipe._inference.panel import Panel
from defpipe._solver.batch import solve
from defpipe._solver.state import Floats


def outsized_samples(
    panel: Panel, question: Question, residual: Floats, is_retested: bool = False
) -> Iterator[str]:
    """Name the one or two samples that hold far more of y's `residual` than normal noise would give them."""
    if not np.isfinite(residual).all():
        return
    (found,) = find_outsized(panel, residual[None])
    outsized = found[found >= 0]
    if not len(outsized):
        return
    share = (residual[outsized] ** 2).sum() / (residual**2).sum()
    named = listing(panel.samples[outsized])
    who = f"sample {named} holds {share:.0%}" if len(outsized) == 1 else f"samples {named} hold {share:.0%}"
    y = question.y
    if len(np.unique(y)) > 2:
        advice = "Check for a wrong value."
    elif len(strays := np.intersect1d(outsized, _with_other_class(panel, y, question.penalty))):
        others = listing(panel.samples[strays])
        advice = f"The features put {others} with the other class: check for a wrong label."
    else:
        advice = "The features still put such samples in their own class."
    retested = (
        "Each finding had to pass without such samples too."
        if is_retested
        else "Check whether the discoveries stand when such samples are left out."
    )
    yield f"{who} of the variation that the features leave unexplained. {advice} {retested}"


def _with_other_class(panel: Panel, y: Floats, penalty: float) -> np.ndarray:
    """Find the samples of a two-level y whose linear fit is nearer the other class's than their own's."""
    standardised, length = panel.standardise(y)
    residual = solve(panel.design, standardised[None], penalty).residuals[0]
    fitted = y - length * panel.unwhitened(residual)
    is_case = y == y.max()
    midpoint = (np.median(fitted[is_case]) + np.median(fitted[~is_case])) / 2
    return np.flatnonzero((fitted > midpoint) != is_case)

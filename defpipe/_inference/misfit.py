"""What a response's own fit shows that a user should know."""

from collections.abc import Iterator

import numpy as np

from defpipe._inference.interface import Question
from defpipe._inference.outsized import find_outsized
from defpipe._inference.panel import Panel
from defpipe._notices.notice import ResponseDoubt, some
from defpipe._notices.results import OutsizedSamples
from defpipe._solver.batch import solve
from defpipe._solver.state import Floats


def outsized_samples(
    panel: Panel, question: Question, residual: Floats, is_retested: bool = False
) -> Iterator[ResponseDoubt]:
    """Name the one or two samples that hold far more of y's `residual` than normal noise would give them."""
    if not np.isfinite(residual).all():
        return
    (found,) = find_outsized(panel, residual[None])
    outsized = found[found >= 0]
    if not len(outsized):
        return
    share = (residual[outsized] ** 2).sum() / (residual**2).sum()
    strays = None
    if len(np.unique(question.y)) <= 2:
        misplaced = _with_other_class(panel, question.y, question.penalty)
        strays = some(panel.samples[np.intersect1d(outsized, misplaced)])
    yield OutsizedSamples(some(panel.samples[outsized]), share, strays, is_retested)


def _with_other_class(panel: Panel, y: Floats, penalty: float) -> np.ndarray:
    """Find the samples of a two-level y whose linear fit is nearer the other class's than their own's."""
    standardised, length = panel.standardise(y)
    residual = solve(panel.design, standardised[None], penalty).residuals[0]
    fitted = y - length * panel.unwhitened(residual)
    is_case = y == y.max()
    midpoint = (np.median(fitted[is_case]) + np.median(fitted[~is_case])) / 2
    return np.flatnonzero((fitted > midpoint) != is_case)

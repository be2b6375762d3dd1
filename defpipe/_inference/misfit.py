"""What a response's own fit shows that a user should know."""

from collections.abc import Iterator, Sequence

import numpy as np

from defpipe._inference.interface import Question
from defpipe._inference.outsized import find_outsized
from defpipe._inference.panel import Panel
from defpipe._notices.notice import ResponseDoubt, some
from defpipe._notices.results import OutsizedSamples
from defpipe._solver.batch import solve
from defpipe._solver.state import Floats


class OutsizedPlaces(ResponseDoubt):
    """Outsized samples by their places in the panel, since a fit knows no ids."""

    places: tuple[int, ...]
    share: float
    strays: tuple[int, ...] | None  # those that the features put with the other class, if there are classes
    is_retested: bool

    def named(self, ids: Sequence[str]) -> OutsizedSamples:
        """Name them, given the ids of the panel's samples."""
        samples, strays = (some(ids[place] for place in own or ()) for own in (self.places, self.strays))
        return OutsizedSamples(samples, self.share, strays, self.strays is not None, self.is_retested)


def outsized_samples(
    panel: Panel, question: Question, residual: Floats, is_retested: bool = False
) -> Iterator[ResponseDoubt]:
    """Find the one or two samples that hold far more of y's `residual` than normal noise would give them."""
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
        strays = tuple(np.intersect1d(outsized, misplaced).tolist())
    yield OutsizedPlaces(tuple(outsized.tolist()), share, strays, is_retested)


def _with_other_class(panel: Panel, y: Floats, penalty: float) -> np.ndarray:
    """Find the samples of a two-level y whose linear fit is nearer the other class's than their own's."""
    standardised, length = panel.standardise(y)
    residual = solve(panel.design, standardised[None], penalty).residuals[0]
    fitted = y - length * panel.unwhitened(residual)
    is_case = y == y.max()
    midpoint = (np.median(fitted[is_case]) + np.median(fitted[~is_case])) / 2
    return np.flatnonzero((fitted > midpoint) != is_case)

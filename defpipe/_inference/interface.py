"""What every test is given, and the parts that it has."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from defpipe._config.methods import MethodOptions
from defpipe._inference.models import Model
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices

ALWAYS_GUARDED = 0.001  # a normal p above this is guarded only if it would be a discovery …
GUARDED_BELOW = 0.1  # … and is below this


@dataclass(frozen=True)
class Question:
    """One response, and how to test the features against it."""

    model: Model
    penalty: float  # λ; the rule that gave it is among the settings
    settings: MethodOptions
    ceiling: float = GUARDED_BELOW  # on the normal p for which a permutation tail is sought
    linear_only: bool = False  # every response takes the linear test, since the samples may be whitened

    @property
    def y(self) -> Floats:
        return self.model.y

    @property
    def z(self) -> float:
        """The two-sided normal critical value at the confidence level."""
        return critical_value(1 - self.settings.confidence_level)

    @property
    def guard_below(self) -> float:
        """The normal p below which a permutation tail is sought; 0 if tails are not guarded."""
        guarded = self.settings.method == "def" and self.settings.tails == "guarded"
        return self.ceiling if guarded else 0.0

    @property
    def wants_ratios(self) -> bool:
        """Whether it gets odds or hazard ratios, which are so dear that the test leaves them out."""
        return self.settings.intervals and self.settings.method == "def" and self.model.ratio is not None

    def changed(self, **settings: Any) -> "Question":
        """Return the same question with some settings replaced."""
        return replace(self, settings=self.settings.model_copy(update=settings))


def critical_value(level: float) -> float:
    """Return the size that a standard normal statistic exceeds with probability `level`."""
    return -NormalDist().inv_cdf(level / 2) if level else np.inf


class Procedure(NamedTuple):
    """A test: work that a response's features share, then work for one block of them."""

    setup: Callable[[Panel, Question], Any]
    test: Callable[[Panel, Question, Any, Indices, Fits], Rows]
    remarks: Callable[[Panel, Question, Any], Iterable[str]]  # on the response's fit, from the shared work
    needs_nodewise: bool = True
    # The Rʸ and Rˣ that some features' tests correlate, sample by sample, if the test is of that form.
    residual_pairs: Callable[[Panel, Question, Indices, Fits], tuple[Floats, Floats]] | None = None

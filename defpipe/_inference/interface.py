"""What every test is given, and the parts that it has."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from defpipe._config.methods import MethodOptions
from defpipe._inference.models import LazyBasis, Model
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows
from defpipe._notices.notice import ResponseDoubt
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
    linear_only: bool = False  # with groups or a kinship, every response is estimated as if it were Gaussian
    own_model: Model | None = None  # the response's, if `model` stands in for it in the test alone
    scale: float = 1.0  # of the statistics, for a test that has no whitened form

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
        guarded = self.settings.test.has_guard and self.settings.tails == "guarded"
        return self.ceiling if guarded else 0.0

    @property
    def retests(self) -> bool:
        """Whether a linear test is made again without any samples that dominate its residual."""
        return self.settings.background and self.guard_below > 0 and self.model.def_test == "linear"

    @property
    def reported_model(self) -> Model:
        """The model on whose scale the estimates are."""
        return self.own_model or self.model

    @property
    def wants_ratios(self) -> bool:
        """Whether it gets odds or hazard ratios, which are so dear that the test leaves them out."""
        has_ratio = self.settings.test.gives_ratios and self.reported_model.ratio is not None
        return self.settings.intervals and has_ratio

    @property
    def inverts_test(self) -> bool:
        """Whether a linear test gives each feature an interval. A stand-in's would be on another scale."""
        return self.settings.intervals and self.own_model is None

    def baseline(self, others: int) -> str | None:
        """Name the setting, if there is one, under which a test given so many `others` may claim nothing."""
        adjusts_for_none = self.penalty >= 1 and others > 0 and self.settings.test.correlates_residuals
        return self.settings.baseline or (f"penalty: {self.penalty:.3g}" if adjusts_for_none else None)

    def about(self, model: Model, basis: LazyBasis, is_whitened: bool) -> "Question":
        """Ask the same of a response, under the test that the settings give it.

        Unless the samples are whitened for their background, a censored time keeps its own test.
        """
        settings = self.settings
        asked = replace(self, model=model, own_model=None)
        if model.linear_scale is None:
            return asked
        if self.linear_only:
            return replace(asked, model=model.as_linear(basis))
        is_default = settings.background and settings.test.can_be_whitened and settings.has_linear_features
        if is_default and (is_whitened or not model.is_time):
            return replace(asked, model=model.stand_in(basis), own_model=model)
        return asked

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
    remarks: Callable[
        [Panel, Question, Any], Iterable[ResponseDoubt]
    ]  # on the response's fit, from the shared work
    needs_nodewise: bool = True
    # The Rʸ and Rˣ that some features' tests correlate, sample by sample, if the test is of that form.
    residual_pairs: Callable[[Panel, Question, Indices, Fits], tuple[Floats, Floats]] | None = None
    scale_of: Callable[[Any], float] | None = None  # reads the statistics' scale from the shared work

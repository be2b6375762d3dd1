"""The model for a censored time. It is ours, not the paper's."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from defpipe._config.methods import Method
from defpipe._errors import InputError
from defpipe._inference.models import Gaussian, LazyBasis, Mask, Model
from defpipe._inference.panel import Panel, chunks
from defpipe._inference.performance import Order
from defpipe._inference.whitening import without_background
from defpipe._notices.notice import ResponseDoubt
from defpipe._notices.results import FewEvents, ManyTies
from defpipe._solver.geometry import RANK_TOLERANCE, lengths, project_out, span
from defpipe._solver.glm import GlmFit, fit_likelihood, fit_null
from defpipe._solver.likelihoods import PartialLikelihood, StratifiedLikelihood
from defpipe._solver.state import Floats, Indices

if TYPE_CHECKING:  # a fitting job needs no pandas
    import pandas as pd

FEW_EVENTS = 10
MANY_TIED = 0.1  # of the samples
CENSORING = 0.6  # its hazard in simulations, against a baseline of 1: about 40% of the times are censored


@dataclass(frozen=True)
class Cox(Model):
    """A censored time under proportional hazards.

    `y` holds the log-rank scores, which rise with the hazard and stand in where one number is needed.
    """

    time: Floats = field(kw_only=True)
    event: Floats = field(kw_only=True)
    efron: bool = field(default=True, kw_only=True)  # the rule for tied events, or else Breslow's
    cohorts: np.ndarray | None = field(default=None, kw_only=True)  # codes, if each has its own baseline

    name = "cox"
    regression = "Cox"
    scale = "the log hazard of "
    ratio = "hazard ratio"
    link = "risk"
    effect_axis = "Log hazard ratio per unit of feature"
    marginal_axis = "Log hazard ratio"
    marginal_meaning = "log hazard ratio"
    noise_unit = np.pi / np.sqrt(6)

    def_test = "score"
    takes_other_feature_families = False
    has_mean = False
    is_time = True
    linear_scale = "the martingale residual: the events seen, less those that the covariates predict"
    unsimulated: ClassVar = {"binary": "the response is a censored time"}

    @classmethod
    def suits(cls, method: Method) -> bool:
        return method.takes_any_model

    @classmethod
    def code(cls, column: "pd.Series", levels: list) -> Model:
        """Refuse a time that comes without its indicator."""
        raise InputError(
            f"The Cox model for {column.name!r} needs to know which times are censored. Name their indicator "
            f"in `event`, as in `--event {column.name}=status`."
        )

    @classmethod
    def of(cls, time: Floats, event: Floats, efron: bool = True, cohorts: np.ndarray | None = None) -> Self:
        """Build the response from its times and event indicators, with their log-rank scores as `y`."""
        unscored = cls(np.zeros(len(time)), time=time, event=event, efron=efron, cohorts=cohorts)
        return replace(unscored, y=unscored.likelihood.score(unscored.y))

    @classmethod
    def simulate(cls, eta: Floats, spread: Floats, rng: np.random.Generator, uneven: bool) -> Model:
        """Draw times with log hazard η and noise scaled by `spread`, and censor them at random."""
        death, end = rng.exponential(size=(2, len(eta)))
        death = death**spread * np.exp(-eta)
        end = end / CENSORING
        return cls.of(np.minimum(death, end), 1.0 * (death <= end))

    @property
    def likelihood(self) -> PartialLikelihood | StratifiedLikelihood:
        if self.cohorts is None:
            return PartialLikelihood(self.time, self.event, self.efron)
        return StratifiedLikelihood(self.time, self.event, self.efron, self.cohorts)

    @property
    def information(self) -> float:
        """The number of events, which sets what a survival study can show."""
        return self.event.sum()

    def reordered(self, order: np.ndarray) -> Self:
        """Return the response with its samples in the given order."""
        cohorts = None if self.cohorts is None else self.cohorts[order]
        return replace(self, y=self.y[order], time=self.time[order], event=self.event[order], cohorts=cohorts)

    def null_fit(self, basis: Floats) -> GlmFit:
        """Fit the Cox model on the covariates' `basis` alone."""
        fits = fit_null(basis, self.likelihood, np.zeros((1, len(self.y))))
        return GlmFit(fits.eta[0], np.zeros(0), np.ones(len(self.y), bool), bool(fits.solved[0]))

    def as_linear(self, basis: LazyBasis) -> Model:
        """Return the martingale residuals of the fit on the covariates' `basis` alone."""
        return Martingale(self.likelihood.score(self.null_fit(basis()).eta))

    @property
    def as_number(self) -> None:
        return None

    @property
    def as_order(self) -> Order:
        return Order(self.time, self.event, self.cohorts)

    def to_predict(self, rows: np.ndarray, basis: Floats) -> Floats:
        """Return the covariates' log hazard, and one Newton step from it along the martingale residuals."""
        some = self.reordered(rows)
        if not some.event.any():
            return np.zeros(len(rows))
        eta = some.null_fit(basis).eta
        return eta + some.likelihood.score(eta) / some.event.mean()

    def link_from(self, scores: Floats) -> tuple[float, float]:
        return 0.0, 1.0

    def informative(self, basis: Floats) -> Mask:
        """Mark the samples that the covariates alone do not predict perfectly.

        Samples that left before the first event say nothing either, but no covariate is to blame, so they
        stay marked.
        """
        left = self.likelihood.score(self.null_fit(basis).eta)
        return (np.abs(left) > 1e-9) | ((self.y == 0) & (lengths(left) > 1e-6))

    def informative_within(self, levels: np.ndarray) -> Mask:
        """Mark the samples whose level of a covariate has an event, or whose log-rank score is 0."""
        return (np.bincount(levels, self.event) > 0)[levels] | (self.y == 0)

    def check(self, left: Floats) -> Iterator[ResponseDoubt]:
        """Yield doubts if the events are few, or if many share one time under Breslow's rule."""
        if self.information < FEW_EVENTS:
            yield FewEvents(int(self.information))
        tied = int(self.likelihood.deaths.max())
        if not self.efron and tied >= max(FEW_EVENTS, MANY_TIED * len(self.y)):
            yield ManyTies(tied)

    def gamma(self, penalty: float) -> float:
        """Turn λ into the weight of ‖b‖₁ against the log partial likelihood."""
        return penalty * np.sqrt(self.information)

    def refit(self, panel: Panel, penalty: float, start: GlmFit, excluded: ArrayLike = -1) -> GlmFit:
        """Fit the ℓ₁-penalised Cox model from `start`, with the `excluded` features left out."""
        return fit_likelihood(
            panel.design, panel.basis, self.likelihood, self.gamma(penalty), start, excluded
        )

    def set_fit(self, panel: Panel, penalty: float, by_sample: bool) -> tuple[GlmFit, Indices]:
        """Fit the penalised Cox model on all features, and return the fit and its support."""
        start = self.null_fit(panel.basis)._replace(coef=np.zeros(panel.p))
        fit = self.refit(panel, penalty, start)
        return fit, np.flatnonzero(fit.coef).astype(np.int32)

    def set_residuals(self, panel: Panel, penalty: float, fit: GlmFit, excluded: Indices) -> Floats:
        """Return the martingale residuals with each row of `excluded` left out; NaN where the fit fails."""
        martingales = []
        for left_out in excluded:
            refit = self.refit(panel, penalty, fit, left_out)
            martingales.append(self.likelihood.score(refit.eta) * (1 if refit.solved else np.nan))
        return np.array(martingales)

    def evened(self, residual: Floats) -> Floats:
        """Turn martingale residuals, which are skewed by nature, into deviance residuals."""
        expected = np.maximum(self.event - residual, 1e-300)
        return np.sign(residual) * np.sqrt(np.maximum(-2 * (residual + self.event * np.log(expected)), 0))

    def marginal(self, panel: Panel, features: Indices) -> tuple[Floats, Floats]:
        """Return each feature's z-score and effect, given the covariates alone.

        The effect is the log hazard ratio after one Newton step from 0, which is Peto's estimate.
        """
        panel = without_background(panel)
        null = self.null_fit(panel.basis)
        martingale = self.likelihood.score(null.eta)
        whiten, _ = self.likelihood.quadratic(null.eta, martingale)
        covariates = whiten(panel.basis[1:])
        fixed = span(covariates[lengths(covariates) > RANK_TOLERANCE])  # the cohorts themselves leave nothing
        information = np.empty(len(features))
        for chunk in chunks(len(features), panel.n):
            whitened = whiten(panel.design.columns[features[chunk]])
            information[chunk] = lengths(project_out(fixed, whitened)) ** 2
        score = (panel.design.columns @ martingale)[features]
        effect = score / np.where(information > 1e-20, information, np.nan) / panel.scale[features]
        return np.sqrt(panel.m) * score / lengths(martingale), effect


class Martingale(Gaussian):
    """A censored time under the linear test: `y` holds the events seen, less those expected."""

    name = "martingale"
    regression = "linear (on martingale residuals)"
    scale = "the excess events in "
    effect_axis = "Excess events per unit of feature"
    marginal_meaning = "slope on the excess events"
    noise_unit = Cox.noise_unit
    has_mean = False
    is_time = True
    simulates_own_scale = False
    unsimulated: ClassVar = Cox.unsimulated

    @classmethod
    def simulate(cls, eta: Floats, spread: Floats, rng: np.random.Generator, uneven: bool) -> Model:
        """Draw censored times with log hazard η, and keep their log-rank scores."""
        return cls(Cox.simulate(eta, spread, rng, uneven).y)

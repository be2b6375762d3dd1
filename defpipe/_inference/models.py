"""The response models. An instance is one response: its values, and all that depends on their model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from defpipe._config.methods import Method
from defpipe._errors import InputError, listing
from defpipe._inference.first_stage import Side, fit_penalised, glm_side
from defpipe._inference.panel import Panel
from defpipe._inference.performance import Order
from defpipe._inference.response_fit import ResponseFit, fit_response
from defpipe._inference.separation import near_separation
from defpipe._notices.notice import ResponseDoubt
from defpipe._notices.results import Skewed
from defpipe._solver.batch import residuals, solve
from defpipe._solver.families import FAMILIES, Family
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths, normalised
from defpipe._solver.glm import GlmFit, fit_unpenalised
from defpipe._solver.state import ZERO_RESIDUAL, Floats, Indices

if TYPE_CHECKING:  # a fitting job needs no pandas
    import pandas as pd

Mask = NDArray[np.bool_]
# Gives the span of the intercept and the covariates. With many levels that is dear, and few models need it.
LazyBasis = Callable[[], Floats]
Link = Literal["identity", "logit", "log", "risk"]
VERY_SKEWED = 2.0  # that of an exponential law
MEAN_COUNT = 5.0  # of simulated counts


@dataclass(frozen=True)
class Model:
    """A generalised linear model, unless a subclass says otherwise. A subclass may add more vectors."""

    y: Floats
    weights: Floats | None = None  # precisions: the inverse of y's variance, up to a constant
    case: str | None = None  # the higher of two levels

    name: ClassVar[str]  # as `family` gives it
    regression: ClassVar[str]  # in the report's words
    scale: ClassVar[str]  # of a coefficient: "the change in … y"
    ratio: ClassVar[str | None] = None  # what a coefficient is the logarithm of, if `def` can estimate that
    effect_axis: ClassVar[str | None] = None  # the coefficients' axis label, if they are not in y's units
    marginal_axis: ClassVar[str | None] = None  # likewise for `marginal_effect`
    marginal_meaning: ClassVar[str] = "slope on the response"  # completes "Across is the feature's …"
    unsuited_values: ClassVar[str]  # that keep a feature from taking this model

    # What the model can do.
    def_test: ClassVar[Literal["linear", "two-stage", "score"]] = "two-stage"  # the form that `def` takes
    fits_by_least_squares: ClassVar[bool] = False
    takes_weights: ClassVar[bool] = False
    takes_other_feature_families: ClassVar[bool] = True
    has_two_levels: ClassVar[bool] = False
    has_contrasts: ClassVar[bool] = False
    has_mean: ClassVar[bool] = True  # which a Gaussian model could describe instead
    is_time: ClassVar[bool] = False  # so that a positive statistic points to earlier events
    linear_scale: ClassVar[str | None] = None  # of a coefficient after `as_linear`, if that changes it

    link: ClassVar[Link] = "identity"  # between a prediction and its linear score

    noise_unit: ClassVar[float]  # one standard deviation of simulated noise, on the scale of η
    simulates_own_scale: ClassVar[bool] = True  # so that its estimates can be held against η's coefficients
    unsimulated: ClassVar[dict[str, str]] = {}  # the scenarios of `calibrate` that it lacks, and why

    @classmethod
    def suits(cls, method: Method) -> bool:
        """Whether a method is defined for a response under this model."""
        return cls.fits_by_least_squares or method.takes_glms

    @classmethod
    def fits_features(cls, block: Floats) -> Mask:
        """Mark the rows of `block` whose values this model can describe."""
        return np.ones(len(block), bool)

    @classmethod
    def code(cls, column: "pd.Series", levels: list) -> "Model":
        """Code a column as a response. `levels` are its distinct values, with the reference first."""
        if column.dtype.kind != "f":
            coded = Binomial.code(column, levels)
            return cls(coded.y, case=coded.case)
        return cls(column.to_numpy(float), case=f"{levels[1]:g}" if len(levels) == 2 else None)

    @classmethod
    def simulate(cls, eta: Floats, spread: Floats, rng: np.random.Generator, uneven: bool) -> "Model":
        """Draw a response with the linear predictor η.

        `spread` is each sample's noise, and `uneven` says that it differs in ways unknown.
        """
        raise NotImplementedError

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

    @property
    def information(self) -> float:
        """The sample size of a balanced study that tells as much."""
        return len(self.y)

    def reordered(self, order: np.ndarray) -> Self:
        """Return the response with `y` in the given order."""
        return replace(self, y=self.y[order])

    def null_fit(self, basis: Floats) -> GlmFit:
        """Fit the model on the covariates' `basis` alone."""
        return fit_unpenalised(basis, self.y, self.family)

    def informative(self, basis: Floats) -> Mask:
        """Mark the samples that the covariates alone do not predict perfectly."""
        return np.ones(len(self.y), bool) if len(basis) == 1 else self.null_fit(basis).live

    def informative_within(self, levels: np.ndarray) -> Mask:
        """Mark the samples whose level of a covariate, given by its code, does not predict them perfectly."""
        return np.ones(len(self.y), bool)

    def check(self, left: Floats) -> Iterator[ResponseDoubt]:
        """Yield doubts about the response, given what the covariates leave of y."""
        yield from ()

    def marginal(self, panel: Panel, features: Indices) -> tuple[Floats, Floats]:
        """Return each feature's z-score and effect, given the covariates alone.

        The effect is its slope on y, or its shift in the cases.
        """
        correlations, slopes = panel.plain_correlations(self.y)
        step = np.ptp(self.y) if self.case else 1
        return np.sqrt(panel.m) * correlations[features], step * slopes[features]

    def first_fit(self, panel: Panel, penalty: float) -> tuple[Any, Side]:
        """Fit y on all features, and return the fit and the side of a two-stage test that it gives."""
        fit = fit_penalised(panel, self.y, self.family, penalty)
        return fit, glm_side(self.y, self.family, fit)

    def without(self, panel: Panel, penalty: float, fit: Any, side: Side, j: int) -> Side:
        """Return the response's side with feature j left out, given the `fit` and `side` of `first_fit`."""
        if fit.coef[j] == 0:
            return side
        refit = fit_penalised(panel, self.y, self.family, penalty, j, fit)
        return glm_side(self.y, self.family, refit)

    def for_sets(self) -> "Model":
        """Return the model that signals and gene sets use."""
        return self

    def as_linear(self, basis: LazyBasis) -> "Model":
        """Return what stands in for the response under the linear test, the only one that can be whitened."""
        return Gaussian(self.y, case=self.case)

    def stand_in(self, basis: LazyBasis) -> "Model":
        """Return what the default test takes in place of the response, if its estimates are not wanted."""
        return self.as_linear(basis)

    @property
    def as_number(self) -> Floats | None:
        """The response on the scale on which R² is measured, if it has one."""
        return self.y

    @property
    def as_order(self) -> Order | None:
        """What a good score puts in order, if the response is judged by concordance."""
        return None if self.case is None else Order(-self.y, 1.0 * (self.y == self.y.max()))

    def to_predict(self, rows: np.ndarray, basis: Floats) -> Floats:
        """Return what a linear score is fitted to in some samples, whose covariates span `basis`."""
        assert self.as_number is not None
        return self.as_number[rows]

    def link_from(self, scores: Floats) -> tuple[float, float]:
        """Find the intercept and the slope that turn a score into a prediction's link, from held-out ones."""
        return float(self.y.mean()), 1.0

    def _fitted_link(self, scores: Floats, y: Floats) -> tuple[float, float]:
        """Regress y on the scores under this model. Scores that point the wrong way get no weight."""
        centred = scores - scores.mean()
        if centred @ y <= ZERO_RESIDUAL * lengths(scores) * lengths(y):
            return float(self.family.link(y.mean(keepdims=True))[0]), 0.0
        eta = fit_unpenalised(normalised(np.array([np.ones(len(y)), centred])), y, self.family).eta
        slope = eta @ centred / (centred @ centred)
        return float(eta.mean() - slope * scores.mean()), float(slope)

    def set_fit(self, panel: Panel, penalty: float, by_sample: bool) -> tuple[Any, Indices]:
        """Fit y on all features, for `set_residuals` to start from. Return the fit and its support.

        Unless the residuals are wanted `by_sample`, they may come in the panel's compact coordinates.
        """
        fit = fit_penalised(panel, self.y, self.family, penalty)
        return fit, np.flatnonzero(fit.coef).astype(np.int32)

    def set_residuals(self, panel: Panel, penalty: float, fit: Any, excluded: Indices) -> Floats:
        """Return y − μ with each row of `excluded` left out; NaN where the fit fails, 0 where it is exact."""
        left = []
        for left_out in excluded:
            refit = fit_penalised(panel, self.y, self.family, penalty, left_out, fit)
            left.append((self.y - self.family.mean(refit.eta)) * (refit.live if refit.solved else np.nan))
        return np.array(left)

    def evened(self, residual: Floats) -> Floats:
        """Put a row of `set_residuals` on a scale where one sample's size can be compared with another's."""
        return residual

    def remarks(self, panel: Panel, fit: Any) -> Iterator[ResponseDoubt]:
        """Yield what the fit from `first_fit` shows that a user should know."""
        yield from ()


class Gaussian(Model):
    """A response under the linear model."""

    name = "gaussian"
    regression = "linear"
    scale = ""
    noise_unit = 1.0

    def_test = "linear"
    fits_by_least_squares = True
    takes_weights = True
    has_contrasts = True

    def informative(self, basis: Floats) -> Mask:
        """Mark every sample, since a linear model has no separation."""
        return np.ones(len(self.y), bool)

    def as_linear(self, basis: LazyBasis) -> Model:
        return self

    @classmethod
    def simulate(cls, eta: Floats, spread: Floats, rng: np.random.Generator, uneven: bool) -> Model:
        """Draw η plus normal noise, with the standard deviations `spread`."""
        return cls(eta + spread * rng.normal(size=len(eta)))

    def check(self, left: Floats) -> Iterator[ResponseDoubt]:
        """Yield a doubt if what the covariates leave of y is very skewed, unless y has two levels."""
        if self.case:
            return
        skew = np.sqrt(len(left)) * (normalised(left) ** 3).sum()
        if abs(skew) > VERY_SKEWED:
            yield Skewed(skew)

    def first_fit(self, panel: Panel, penalty: float) -> tuple[ResponseFit, Side]:
        """Fit the weighted square-root Lasso of y on all features. Return its fits, and y's side."""
        root = np.ones(panel.n) if self.weights is None else np.sqrt(self.weights)
        design, span = panel.reweighted(root)
        y = root * (self.y - self.y.mean()) / np.ptp(self.y)
        span.take_out(y[None, None])
        fit = fit_response(design, normalised(y), penalty, panel.p)
        return fit, Side(root, fit.residuals[0], bool(fit.fits.solved[0]))

    def without(self, panel: Panel, penalty: float, fit: ResponseFit, side: Side, j: int) -> Side:
        """Return the response's side with feature j left out, from the refits that `fit` already holds."""
        return side._replace(residual=fit.residuals[fit.row[j]])

    def set_fit(self, panel: Panel, penalty: float, by_sample: bool) -> tuple["LinearFit", Indices]:
        """Fit the square-root Lasso of y on all features, and return the fit and its support."""
        whole = panel.standardise(self.y)[0]
        design, y = panel.smallest_space(whole)
        fit = solve(design, y[None], penalty).fits
        return LinearFit(fit, y, whole if by_sample else y), fit.support[0]

    def set_residuals(self, panel: Panel, penalty: float, fit: "LinearFit", excluded: Indices) -> Floats:
        """Return Rʸ with each row of `excluded` left out; NaN where the fit fails, 0 where it is exact."""
        targets = np.tile(fit.y, (len(excluded), 1))
        fits = solve(panel.design_for(fit.y), targets, penalty, excluded=excluded, start=fit.fits).fits
        left = residuals(panel.design_for(fit.wanted), np.tile(fit.wanted, (len(excluded), 1)), fits)
        return left * np.where(fits.solved, fits.sigma > 0, np.nan)[:, None]


class LinearFit(NamedTuple):
    """A Gaussian response's fit on all features."""

    fits: Fits
    y: Floats  # standardised, in the fewest coordinates
    wanted: Floats  # the same, in the coordinates in which its residuals are wanted


class Binomial(Model):
    """A response of two levels under the logistic model."""

    name = "binomial"
    regression = "logistic"
    scale = "the log odds of "
    linear_scale = "the probability of being a case"
    ratio = "odds ratio"
    link = "logit"
    effect_axis = "Log odds ratio per unit of feature"
    marginal_axis = "Difference in means"
    marginal_meaning = "mean in the cases less that in the others (for logarithms, the log fold change)"
    unsuited_values = "more than two levels"
    has_two_levels = True
    noise_unit = np.pi / np.sqrt(3)
    unsimulated: ClassVar = {
        "heteroscedastic": "the mean of a two-level response fixes its variance",
        "binary": "every scenario already has a two-level response",
    }

    @classmethod
    def fits_features(cls, block: Floats) -> Mask:
        low, high = block.min(axis=1, keepdims=True), block.max(axis=1, keepdims=True)
        return ((block == low) | (block == high)).all(axis=1)

    @classmethod
    def code(cls, column: "pd.Series", levels: list) -> Model:
        """Code the reference as 0 and the case as 1. Refuse more than two levels."""
        if len(levels) > 2:
            raise InputError(
                f"The response {column.name!r} has {len(levels):,} levels ({listing(levels)}), but a "
                "binomial response needs two. If the numbers are classes, name it in `categorical`."
            )
        case = f"{levels[1]:g}" if column.dtype.kind == "f" else str(levels[1])
        return cls((column == levels[1]).to_numpy(float), case=case)

    @classmethod
    def simulate(cls, eta: Floats, spread: Floats, rng: np.random.Generator, uneven: bool) -> Model:
        """Draw cases where η plus logistic noise, scaled by `spread`, is positive."""
        return cls((eta + spread * rng.logistic(size=len(eta)) > 0).astype(float))

    @property
    def information(self) -> float:
        """Twice the size of the smaller class: that of a balanced study that tells as much."""
        return 2 * min(self.y.sum(), (1 - self.y).sum())

    def informative_within(self, levels: np.ndarray) -> Mask:
        """Mark the samples whose level of a covariate holds both classes."""
        return ((np.bincount(levels, self.y) > 0) & (np.bincount(levels, 1 - self.y) > 0))[levels]

    def link_from(self, scores: Floats) -> tuple[float, float]:
        """Fit the log odds to the scores. Each class is first drawn in a little, so that they stay finite."""
        cases = self.y.sum()
        others = len(self.y) - cases
        return self._fitted_link(scores, np.where(self.y > 0, (cases + 1) / (cases + 2), 1 / (others + 2)))

    def for_sets(self) -> Model:
        """Return the same 0s and 1s as a Gaussian response, for signals and gene sets.

        The linear test is as powerful, and far steadier where the classes are nearly separated.
        """
        return Gaussian(self.y, case=self.case)

    def remarks(self, panel: Panel, fit: GlmFit) -> Iterator[ResponseDoubt]:
        """Yield a remark if the fit nearly separates the two classes."""
        return near_separation(panel, self.y, self.family, fit)


class Poisson(Model):
    """A count under the log-linear model."""

    name = "poisson"
    regression = "Poisson"
    scale = "the log mean of "
    linear_scale = "the mean count"
    unsuited_values = "negative counts"
    link = "log"
    noise_unit = 1 / np.sqrt(MEAN_COUNT)

    @classmethod
    def fits_features(cls, block: Floats) -> Mask:
        return block.min(axis=1) >= 0

    @classmethod
    def code(cls, column: "pd.Series", levels: list) -> Model:
        """Code a column of counts. Refuse text and negative numbers."""
        subject = f"The response {column.name!r} is"
        needs = "but the Poisson family needs counts"
        if column.dtype.kind != "f":
            raise InputError(f"{subject} text, {needs}. Use family binomial.")
        if levels[0] < 0:
            where = f"({levels[0]:g}) in sample {column.idxmin()!r}"
            raise InputError(f"{subject} negative {where}, {needs}. Correct it, or use family gaussian.")
        return super().code(column, levels)

    def stand_in(self, basis: LazyBasis) -> Model:
        """Return log(1 + y), on which effects add up, and whose spread is free to be any."""
        return Gaussian(self.as_number, case=self.case)

    @property
    def as_number(self) -> Floats:
        return np.log1p(self.y)

    def link_from(self, scores: Floats) -> tuple[float, float]:
        return self._fitted_link(scores, self.y)

    def informative_within(self, levels: np.ndarray) -> Mask:
        """Mark the samples whose level of a covariate has a count above 0."""
        return (np.bincount(levels, self.y) > 0)[levels]

    @classmethod
    def simulate(cls, eta: Floats, spread: Floats, rng: np.random.Generator, uneven: bool) -> Model:
        """Draw counts with mean `MEAN_COUNT`·exp(η), overdispersed if `uneven`."""
        mean = MEAN_COUNT * np.exp(eta)
        if uneven:  # negative binomial: twice Poisson's variance in a typical sample
            shape = MEAN_COUNT / spread**2
            mean = rng.gamma(shape, mean / shape)
        return cls(rng.poisson(mean).astype(float))


def predicted(link: str, scores: Floats) -> Floats:
    """Turn linear scores into probabilities or mean counts, or leave them as they are."""
    family = {Binomial.link: Binomial.name, Poisson.link: Poisson.name}.get(link)
    return FAMILIES[family].mean(scores) if family else scores

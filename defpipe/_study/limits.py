"""What the tests cannot do: refusals, and warnings where they run but can show little."""

from collections.abc import Iterator
from math import erfc, sqrt

import numpy as np
from numpy.typing import NDArray

from defpipe._config.methods import MethodOptions
from defpipe._errors import InputError, listing
from defpipe._solver.families import FAMILIES
from defpipe._solver.geometry import lengths, normalised, project_out
from defpipe._solver.state import ZERO_RESIDUAL
from defpipe._study.cohort import Cohort
from defpipe._study.prepare import Triage
from defpipe._study.variables import Coded, centred

FEWEST_SAMPLES = 5  # beyond the covariates; with fewer, a 95% interval is unbounded or nearly so
VERY_SKEWED = 2.0  # that of an exponential law


def check_enough(subject: str, n: int, q: int = 0) -> None:
    if n - q < FEWEST_SAMPLES:
        covariates = f", and {q:,} covariate columns" if q else ""
        raise InputError(
            f"There are too few samples for {subject}: {n:,} without gaps{covariates}. At least "
            f"{FEWEST_SAMPLES} more samples than covariate columns are needed."
        )


def check_combination(options: MethodOptions, name: str, family: str, weighted: bool) -> None:
    method, features = options.method, options.feature_family
    if family != "gaussian" and method not in ("def", "wald"):
        raise InputError(
            f"Method {method} is defined for a Gaussian response, but {name!r} is {family}. Use method def, "
            "or, in a large study, set family gaussian to model its mean linearly."
        )
    if features != "gaussian" and method != "def":
        raise InputError(f"Method {method} is not defined for feature_family {features}. Use method def.")
    if weighted and (method, family, features) != ("def", "gaussian", "gaussian"):
        raise InputError(
            f"Weights are defined only for method def with Gaussian families, not for method {method} with "
            f"a {family} response and {features} features. Drop the weights, or change those settings."
        )


def check_low_dimensional(method: str, subject: str, cohort: Cohort, p: int) -> None:
    if p + 2 > cohort.m:
        raise InputError(
            f"Method {method} needs more samples than features and covariates, but {subject} has "
            f"{len(cohort.rows):,} samples for {p:,} features. Use method def."
        )


def check_response(name: str, coded: Coded, cohort: Cohort) -> Iterator[str]:
    """Refuse a response that the covariates determine, and warn where they determine a part of it."""
    basis, separated = cohort.basis(), 0
    left = project_out(basis, centred(coded.values) * np.sqrt(cohort.feature_weights))
    if coded.family != "gaussian" and len(cohort.covariates):
        from defpipe._solver.glm import fit_unpenalised  # brings in numba, which most checks can do without

        separated = int((~fit_unpenalised(basis, coded.values, FAMILIES[coded.family]).live).sum())
    if lengths(left) <= ZERO_RESIDUAL or separated == len(cohort.rows):
        raise InputError(
            f"The response {name!r} is constant once the covariates are accounted for. Leave out the "
            "covariate that determines it."
        )
    if separated:
        yield (
            f"The covariates alone predict {name!r} perfectly in {separated:,} of {len(cohort.rows):,} "
            "samples. Those say nothing about any feature's effect, so the tests rest on the others."
        )


def check_skew(name: str, coded: Coded, cohort: Cohort) -> Iterator[str]:
    if coded.family != "gaussian" or coded.case:
        return
    left = project_out(cohort.basis(), centred(coded.values) * np.sqrt(cohort.feature_weights))
    if abs(skewness := np.sqrt(len(left)) * (normalised(left) ** 3).sum()) > VERY_SKEWED:
        yield (
            f"The response {name!r} is very skewed (skewness {skewness:.1f}), so a few samples weigh heavily "
            "in every test. Its logarithm, or its ranks, may give steadier results."
        )


def check_wald(name: str, coded: Coded, cohort: Cohort, variance: str) -> Iterator[str]:
    """Its variances take no account of the columns that were fitted, but for two in a Gaussian model."""
    n, q = len(cohort.rows), len(cohort.covariates)
    informative = 2 * min(coded.values.sum(), n - coded.values.sum()) if coded.family == "binomial" else n
    if q >= max(3, informative / 10) and (coded.family != "gaussian" or variance not in ("naive", "quasi")):
        yield (
            f"Method wald rejects too often with {q:,} covariate columns for the {n:,} samples of {name!r}. "
            "Use method def, or fewer covariate levels."
        )


def check_robust(name: str, coded: Coded) -> Iterator[str]:
    if len(np.unique(coded.values)) == 2:
        yield (
            f"Method robust can give far too small p-values for a two-level response such as {name!r}, "
            "unless the study is large. Check with defpipe calibrate, or use method def."
        )


def check_features(
    subject: str, sorting: Triage, names: list[str], asked: NDArray[np.intp], family: str
) -> Iterator[str]:
    if not len(sorting.usable):
        raise InputError(
            f"No feature can be tested for {subject}: {sorting.summary or 'there are none'}. Check the "
            "matrix, and impute any gaps."
        )
    if len(gapped := np.flatnonzero(sorting.status == "missing")):
        yield (
            f"Features with gaps are neither tested nor adjusted for: {listing(names[j] for j in gapped)}. "
            "Impute the gaps to keep them."
        )
    asked = np.intersect1d(sorting.usable, asked)
    if len(unsuited := asked[sorting.families[asked] == ""]):
        fault = "negative counts" if family == "poisson" else "more than two levels"
        problem = (
            f"feature_family is {family}, but there are {fault} in {listing(names[j] for j in unsuited)}"
        )
        if 2 * len(unsuited) > len(asked):
            raise InputError(f"{problem}. Use feature_family gaussian or auto.")
        yield f"{problem}. They are adjusted for, but not tested."


def check_power(
    subject: str, cohort: Cohort, penalty: float, d: int, tests: int, alpha: float
) -> Iterator[str]:
    few = f"{len(cohort.rows):,} samples are too few for {subject}"
    if penalty >= 1 and d > 0:
        yield (
            f"{few}, or the penalty is too large: at λ = {penalty:.3g} nothing is adjusted for, so the tests "
            "are marginal, not conditional."
        )
    if (smallest := erfc(sqrt(cohort.m / 2))) * tests > alpha:
        yield (
            f"{few}: the smallest possible p-value is {smallest:.2g}, so a lone effect cannot pass the "
            f"correction for {tests:,} tests. Test fewer features, or add samples."
        )

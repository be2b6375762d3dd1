"""What the tests cannot do: refusals, and warnings where they run but can show little."""

from collections.abc import Iterator, Mapping
from math import erfc, sqrt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from defpipe._config.methods import MethodOptions
from defpipe._errors import InputError, listing
from defpipe._inference.models import Model
from defpipe._solver.geometry import lengths
from defpipe._solver.state import ZERO_RESIDUAL
from defpipe._study.cohort import Cohort, Triage
from defpipe._study.study import Study
from defpipe._study.variables import centred

FEWEST_SAMPLES = 5  # beyond the covariates; with fewer, a 95% interval is unbounded or nearly so
MOST_COVARIATE_COLUMNS = 5000  # a fit holds them as a dense matrix


def check_enough(subject: str, n: int, columns: Mapping[str, int], causes: str = "") -> None:
    """Refuse too few samples for the covariates' `columns`. `causes` says where the other samples went."""
    q = sum(columns.values())
    widest = max(columns, key=columns.__getitem__, default="")
    levels = f" The covariate {widest!r} has {columns[widest] + 1:,} levels." if q > len(columns) else ""
    if n - q < FEWEST_SAMPLES:
        covariates = f", and {q:,} covariate columns" if q else ""
        raise InputError(
            f"There are too few samples for {subject}: {n:,} without gaps{covariates}. At least "
            f"{FEWEST_SAMPLES} more samples than covariate columns are needed.{levels}{causes}"
        )
    if q > MOST_COVARIATE_COLUMNS:
        raise InputError(
            f"The covariates of {subject} make {q:,} columns, and the limit is {MOST_COVARIATE_COLUMNS:,}."
            f"{levels} Use fewer levels, or a `subset` of them."
        )


def check_filled(variables: Mapping[str, pd.Series]) -> None:
    """Refuse a variable that has no value at all."""
    for name, column in variables.items():
        if len(column) and column.isna().all():
            raise InputError(
                f"{name!r} is empty in all {len(column):,} samples. Fill it in, or leave it out."
            )


def check_combination(options: MethodOptions, name: str, model: Model, weighted: bool) -> None:
    """Refuse a method, a feature family or weights that the response's model does not have."""
    method = options.method
    family = model.name
    features = options.feature_family
    if not model.takes_other_feature_families and (
        method not in model.methods or features != "gaussian" or weighted
    ):
        raise InputError(
            f"{name!r} is a censored time, which needs method def, feature_family gaussian and no weights. "
            "Change those settings."
        )
    if method not in model.methods:
        raise InputError(
            f"Method {method} is defined for a Gaussian response, but {name!r} is {family}. Use method def, "
            "or, in a large study, set family gaussian to model its mean linearly."
        )
    if features != "gaussian" and method != "def":
        raise InputError(f"Method {method} is not defined for feature_family {features}. Use method def.")
    if weighted and not (model.takes_weights and method == "def" and features == "gaussian"):
        raise InputError(
            f"Weights are defined only for method def with Gaussian families, not for method {method} with "
            f"a {family} response and {features} features. Drop the weights, or change those settings."
        )


def relatedness_keys(study: Study) -> list[str]:
    """List those of the keys `groups` and `kinship` that are set."""
    related = study.relatedness
    keys = {"groups": related and related.groups, "kinship": related and related.kinship}
    return [key for key, value in keys.items() if value]


def check_relatedness(keys: list[str], study: Study, options: MethodOptions) -> None:
    """Refuse a setting that cannot go with the `keys` that say which samples are related."""
    settings = {
        f"method {options.method}": options.method != "def",
        f"feature_family {options.feature_family}": options.feature_family != "gaussian",
        "`weights`": study.weights is not None,
        "`feature_weights`": study.feature_weights is not None,
    }
    for setting in (setting for setting, is_set in settings.items() if is_set):
        refuse_with_relatedness(keys, setting)


def refuse_with_relatedness(keys: list[str], setting: str) -> None:
    """Refuse a setting by name, if any of the `keys` that say which samples are related is set."""
    if keys:
        raise InputError(
            f"`{keys[0]}` cannot be combined with {setting}: the error rates are not known to hold then. "
            "Leave out one of the two."
        )


def check_low_dimensional(method: str, subject: str, cohort: Cohort, p: int) -> None:
    """Refuse a method that fits all `p` features at once, if the cohort has too few samples for that."""
    if p + 2 > cohort.m:
        raise InputError(
            f"Method {method} needs more samples than features and covariates, but {subject} has "
            f"{len(cohort.rows):,} samples for {p:,} features. Use method def."
        )


def check_response(
    name: str, model: Model, cohort: Cohort, options: MethodOptions, linear_only: bool
) -> Iterator[str]:
    """Refuse a response that the covariates determine, and warn of one that does not suit the method.

    `linear_only` says that it will take the linear test, which keeps the samples that the covariates predict.
    """
    n = len(cohort.rows)
    q = len(cohort.covariates)
    space = cohort.space()
    left = space.project_out(centred(model.y) * np.sqrt(cohort.feature_weights))
    # With many levels a fit takes too long for a check. The levels' own values show nearly all separation.
    live = (
        model.informative_within(cohort.factor.codes) if cohort.factor else model.informative(space.basis())
    )
    separated = n - live.sum()
    if lengths(left) <= ZERO_RESIDUAL or separated == n:
        raise InputError(
            f"The response {name!r} is constant once the covariates are accounted for. Leave out the "
            "covariate that determines it."
        )
    if separated and not linear_only:
        yield (
            f"The covariates alone predict {name!r} perfectly in {separated:,} of {n:,} samples. Those say "
            "nothing about any feature's effect, so the tests rest on the others."
        )
    yield from model.check(name, left)
    # Only two variances, and only for least squares, allow for the columns that were fitted.
    allowed_for = model.fits_by_least_squares and options.wald_variance in ("naive", "quasi")
    if options.method == "wald" and q >= max(3, model.information / 10) and not allowed_for:
        yield (
            f"Method wald rejects too often with {q:,} covariate columns for the {n:,} samples of {name!r}. "
            "Use method def, or fewer covariate levels."
        )
    if options.method == "robust" and model.case:
        yield (
            f"Method robust can give far too small p-values for a two-level response such as {name!r}, "
            "unless the study is large. Check with defpipe calibrate, or use method def."
        )


def check_features(
    subject: str, triage: Triage, study: Study, asked: NDArray[np.intp], family: str
) -> Iterator[str]:
    """Refuse a cohort with no usable feature, and warn of features that cannot be tested."""
    names = study.names
    gapped = np.flatnonzero(triage.status == "missing")
    if not len(triage.usable):
        remedy = study.gap_remedy or "Check the matrix, and impute any gaps."
        raise InputError(
            f"No feature can be tested for {subject}: {triage.summary or 'there are none'}. "
            f"{remedy if len(gapped) else 'Check the matrix and the covariates.'}"
        )
    if len(gapped):
        named = listing(names[j] for j in gapped)
        warning = f"Features with many gaps are neither tested nor adjusted for: {named}."
        remedy = study.gap_remedy or "Impute the gaps to keep them."
        yield warning if any(remedy in earlier for earlier in study.warnings) else f"{warning} {remedy}"
    asked = np.intersect1d(triage.usable, asked)
    unsuited = asked[triage.families[asked] == ""]
    if len(unsuited):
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
    """Warn if the penalty adjusts for none of the `d` other features, or if no p-value could pass.

    The smallest possible p-value is held against `alpha` over the number of `tests`.
    """
    few = f"{len(cohort.rows):,} samples are too few for {subject}"
    if penalty >= 1 and d > 0:
        yield (
            f"{few}, or the penalty is too large: at λ = {penalty:.3g} nothing is adjusted for, so the tests "
            "are marginal, not conditional."
        )
    smallest = erfc(sqrt(cohort.m / 2))
    if smallest * tests > alpha:
        yield (
            f"{few}: the smallest possible p-value is {smallest:.2g}, so a lone effect cannot pass the "
            f"correction for {tests:,} tests. Test fewer features, or add samples."
        )

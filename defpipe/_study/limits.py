"""What the tests cannot do: refusals, and warnings where they run but can show little."""

from collections.abc import Iterable, Iterator, Mapping
from math import erfc, sqrt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from defpipe._config.methods import MethodOptions
from defpipe._errors import InputError, counted, listing
from defpipe._inference.models import Model
from defpipe._inference.registry import MODELS
from defpipe._notices.files import SubsetTaken, UnlistedSamples
from defpipe._notices.notice import Doubt, Notice, some
from defpipe._notices.study import (
    CovariatesSeparate,
    GappedFeatures,
    ManyCovariatesForWald,
    NothingAdjustedFor,
    NothingCanPass,
    ResponseReproduced,
    RobustOnTwoLevels,
    UnitsCombined,
    UnsuitedFeatures,
)
from defpipe._solver.geometry import lengths
from defpipe._solver.state import ZERO_RESIDUAL, Floats
from defpipe._study.cohort import FEW_GAPS, Cohort, Triage
from defpipe._study.study import Study
from defpipe._study.variables import centred

FEWEST_SAMPLES = 5  # beyond the covariates; with fewer, a 95% interval is unbounded or nearly so
MOST_COVARIATE_COLUMNS = 5000  # a fit holds them as a dense matrix
_SAME = 1 - 1e-9  # a correlation
_FILLINGS = {
    None: "Check the matrix, and impute any gaps.",
    "zeros": "Hardly any value is 0, so the blanks may be zeros. If they are, write 0 there.",
    "low intensities": "A gap among intensities is usually a value too low to measure. Fill in low values.",
}


def check_enough(subject: str, n: int, columns: Mapping[str, int], causes: str = "") -> None:
    """Refuse too few samples for the covariates' `columns`. `causes` says where the other samples went."""
    q = sum(columns.values())
    widest = max(columns, key=columns.__getitem__, default="")
    levels = f" The covariate {widest!r} has {columns[widest] + 1:,} levels." if q > len(columns) else ""
    if n - q < FEWEST_SAMPLES:
        covariates = f", and {q:,} covariate columns" if q else ""
        raise InputError(
            f"There are too few samples for {subject}: {n:,} without gaps{covariates}. At least "
            f"{FEWEST_SAMPLES} more samples than covariate columns are needed.{levels}{causes}",
            gist=f"It has too few samples: {n:,} without gaps{covariates}.",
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
                f"{name!r} is empty in all {len(column):,} samples. Fill it in, or leave it out.",
                gist=f"{name!r} is empty.",
            )


def check_combination(options: MethodOptions, name: str, model: Model, weighted: bool) -> None:
    """Refuse a method, a feature family or weights that the response's model does not have."""
    test = options.test
    features = options.feature_family
    is_plain = options.has_linear_features and not weighted
    if not model.takes_other_feature_families and not (model.suits(test) and is_plain):
        raise InputError(
            f"{name!r} is a censored time, which needs method def, the default `feature_family` and no "
            "weights. Change those settings."
        )
    if not model.suits(test):
        raise InputError(
            f"Method {test.name} is defined for a Gaussian response, but {name!r} is {model.name}. Use "
            "method def, or, in a large study, set family gaussian to model its mean linearly."
        )
    if not (options.has_linear_features or test.takes_any_model):
        raise InputError(f"Method {test.name} is not defined for feature_family {features}. Use method def.")
    if weighted and not (model.takes_weights and test.takes_any_model and options.has_linear_features):
        raise InputError(
            f"Weights are defined only for method def with Gaussian families, not for method {test.name} "
            f"with a {model.name} response and {features} features. Drop the weights, or change those "
            "settings."
        )


def relatedness_keys(study: Study) -> list[str]:
    """List those of the keys `groups` and `kinship` that are set."""
    related = study.relatedness
    keys = {"groups": related and related.groups, "kinship": related and related.kinship}
    return [key for key, value in keys.items() if value]


def check_relatedness(keys: list[str], study: Study, options: MethodOptions) -> None:
    """Refuse a setting that cannot go with the `keys` that say which samples are related."""
    settings = {
        f"method {options.method}": not options.test.can_be_whitened,
        f"feature_family {options.feature_family}": not options.has_linear_features,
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
) -> Iterator[Doubt]:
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
            "covariate that determines it.",
            gist="It is constant once the covariates are accounted for.",
        )
    if separated and not linear_only:
        yield CovariatesSeparate(separated, n, response=name)
    yield from (doubt.about(name) for doubt in model.check(left))
    # Only two variances, and only for least squares, allow for the columns that were fitted.
    allowed_for = model.fits_by_least_squares and options.wald_variance in ("naive", "quasi")
    if options.test.chooses_variance and q >= max(3, model.information / 10) and not allowed_for:
        yield ManyCovariatesForWald(q, n, response=name)
    if options.test.studentises and model.case:
        yield RobustOnTwoLevels(response=name)


def check_not_a_feature(name: str, y: Floats, cohort: Cohort, study: Study) -> Iterator[Doubt]:
    """Doubt the features that are the response under another name, up to its units."""
    # A few samples from all over the response's range rule out nearly every feature.
    few = np.argsort(y)[np.linspace(0, len(y) - 1, 12).astype(int)]
    usable = cohort.triage.usable
    glimpse = study.values[np.ix_(cohort.rows[few], usable)].T
    near = usable[np.abs(centred(glimpse) @ centred(y[few])) > _SAME]
    same = near[np.abs(centred(cohort.features(study.values, near)) @ centred(y)) > _SAME]
    if len(same):
        yield ResponseReproduced(some(study.names[j] for j in same), response=name)


def check_features(
    subject: str, triage: Triage, study: Study, asked: NDArray[np.intp], family: str
) -> Iterator[Doubt]:
    """Refuse a cohort with no usable feature, and warn of features that cannot be tested."""
    names = study.names
    gapped = np.flatnonzero(triage.status == "missing")
    if not len(triage.usable):
        counts = ", ".join(f"{count:,} {status}" for status, count in triage.set_aside)
        remedy = "Check the matrix and the covariates."
        if len(gapped) and not study.impute:
            remedy = _FILLINGS[study.gap_meaning.kind if study.gap_meaning else None]
        raise InputError(f"No feature can be tested for {subject}: {counts or 'there are none'}. {remedy}")
    if len(gapped):
        yield GappedFeatures(
            some(names[j] for j in gapped),
            len(gapped) + len(triage.usable),
            FEW_GAPS,
            study.gap_meaning,
            study.impute,
        )
    asked = np.intersect1d(triage.usable, asked)
    unsuited = [names[j] for j in asked[triage.families[asked] == ""]]
    if 2 * len(unsuited) > len(asked):
        raise InputError(
            f"feature_family is {family}, but there are {MODELS[family].unsuited_values} in "
            f"{listing(unsuited)}. Use feature_family gaussian or auto."
        )
    if unsuited:
        yield UnsuitedFeatures(some(unsuited), family)


def check_power(
    response: str | None, cohort: Cohort, penalty: float, d: int, tests: int, alpha: float
) -> Iterator[Doubt]:
    """Warn if the penalty adjusts for none of the `d` other features, or if no p-value could pass.

    The smallest possible p-value is held against `alpha` over the number of `tests`.
    """
    if penalty >= 1 and d > 0:
        yield NothingAdjustedFor(len(cohort.rows), penalty, response=response)
    smallest = erfc(sqrt(cohort.m / 2))
    if smallest * tests > alpha:
        yield NothingCanPass(len(cohort.rows), smallest, tests, response=response)


def where_samples_went(notices: Iterable[Notice]) -> str:
    """Name the steps that left fewer samples, for the error that too few are left."""
    steps = ""
    for notice in notices:
        match notice:
            case UnlistedSamples(samples=names, argument=argument):
                steps += f" {argument or 'The sheet'} lacks {counted(names.total, 'sample')}"
                steps += f": {listing(names.first, total=names.total)}."
            case SubsetTaken(kept, samples):
                steps += f" See `subset`: Kept {kept:,} of {counted(samples, 'sample')}."
            case UnitsCombined(unit, samples, units):
                steps += f" See `unit`: {counted(samples, 'sample')} became {units:,} by {unit}."
    return steps

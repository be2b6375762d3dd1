"""One matrix, checked, transformed, filtered and filled."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._notices.files import VariableFound
from defpipe._notices.notice import Doubt, some
from defpipe._notices.study import GapMeaning, NearlyAllZero
from defpipe._reading.feature_names import name_features
from defpipe._reading.formats.source import Source
from defpipe._reading.joined import Joined
from defpipe._study import filters, gaps, name_checks
from defpipe._study.scales import check_scale
from defpipe._study.transforms import transform
from defpipe._study.units import combine_units
from defpipe._study.unknown_labels import with_unknown_as_gaps
from defpipe._study.zeros import nearly_all_zero


class Prepared(NamedTuple):
    features: pd.DataFrame  # that some set of samples keeps, by their unique names
    values: np.ndarray
    passing: dict[bytes, np.ndarray]  # each set's mask of those, by its rows
    filtered: dict[str, str | None]  # the others, with any symbols
    gap_meaning: GapMeaning | None
    impute: bool | None  # the key


class Pooled(NamedTuple):
    """What was read, with a row for each unit."""

    read: Joined
    transformed: np.ndarray | None  # if pooling has applied the transform already

    def of_samples(self, places: np.ndarray) -> "Pooled":
        return Pooled(
            self.read.of_samples(places), None if self.transformed is None else self.transformed[places]
        )


def pool_units(read: Joined) -> Pooled:
    """Combine the samples of each `unit`, if that is set."""
    read = with_unknown_as_gaps(read)
    if not read.assay.source.options.unit:
        return Pooled(read, None)
    check_scale(read.assay.source, read.values, np.arange(len(read.assay.samples)))
    return Pooled(*combine_units(read))


def prepare_matrix(pooled: Pooled, known: np.ndarray, analysed: list[np.ndarray]) -> Prepared:
    """Prepare the values. Only `known` samples affect others. Filters go by each set of rows `analysed`."""
    read = pooled.read
    source = read.assay.source
    assert isinstance(read.values, np.ndarray)
    gap_meaning = gaps.meaning_of_gaps(read.values, source.holds_intensities)
    feature_doubts = [*_check_features(read)]
    every_feature = name_features(read.assay)
    features, values, passing = _transform_and_filter(
        read, every_feature, pooled.transformed, known, analysed
    )
    if source.options.impute:
        source.notices += gaps.impute(values, known, gap_meaning)
    else:
        source.notices += gaps.check_gaps(values, known, gap_meaning, source.options.impute)
    source.notices += feature_doubts
    symbols = every_feature["symbol"].drop(features.index).astype(object)
    filtered = symbols.where(symbols.notna(), None).to_dict()
    return Prepared(features, values, passing, filtered, gap_meaning, source.options.impute)


def _check_features(read: Joined) -> Iterator[Doubt]:
    """Warn of rows that are no genes. This must see the values before the transform."""
    assert isinstance(read.values, np.ndarray)
    features = read.assay.features
    names = list(features["original_name"])
    yield from name_checks.date_names(names, list(features["symbol"].dropna()))
    found = (notice for notice in read.assay.source.notices if isinstance(notice, VariableFound))
    is_also_sheet = any(variable.place == "features" for variable in found)
    yield from name_checks.clinical_features(
        names, read.values, list(read.variables.responses), is_also_sheet
    )
    yield from name_checks.nested_features(names, read.values)


def _transform_and_filter(
    read: Joined,
    features: pd.DataFrame,
    transformed: np.ndarray | None,
    known: np.ndarray,
    cohorts: list[np.ndarray],
) -> tuple[pd.DataFrame, np.ndarray, dict[bytes, np.ndarray]]:
    """Check, transform and filter the values.

    Returns the features that some cohort keeps, their values, and each cohort's mask of them by its rows.
    `transformed` is given if combining units has applied the transform already.
    """
    assay = read.assay
    values = read.values
    assert isinstance(values, np.ndarray)
    source = assay.source
    # A cohort with no samples is refused later, by name.
    distinct = {rows.tobytes(): rows for rows in cohorts if len(rows)} or {b"": np.arange(len(values))}
    if not source.options.unit:
        check_scale(source, values, np.unique(np.concatenate(list(distinct.values()))))
    nearly_zero = {key: nearly_all_zero(values, rows) for key, rows in distinct.items()}
    passing = {key: filters.expressed(source, values, rows) for key, rows in distinct.items()}
    # Every feature's ranks have the same variance, so with rank-normal it is judged first.
    ranked = source.options.transform == "rank-normal"
    if ranked:
        passing = _most_variable(source, values, distinct, passing)
    if transformed is None:
        transform(assay, values, known)
    else:
        values = transformed
    if not ranked:
        passing = _most_variable(source, values, distinct, passing)
    thin = np.any([nearly_zero[key] & passing[key] for key in distinct], axis=0)
    if thin.any():
        source.tell(NearlyAllZero(some(features.index[thin])))
    keep = np.any(list(passing.values()), axis=0)
    if not keep.all():
        features = features[keep]
        values = values[:, keep]
    return features, values, {key: mask[keep] for key, mask in passing.items()}


def _most_variable(
    source: Source, values: np.ndarray, cohorts: dict[bytes, np.ndarray], passing: dict[bytes, np.ndarray]
) -> dict[bytes, np.ndarray]:
    """Narrow each cohort's mask in `passing` to its most variable features."""
    return {key: filters.most_variable(source, values, rows, passing[key]) for key, rows in cohorts.items()}

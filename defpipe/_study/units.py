"""Combine the samples of each independent unit, such as the cells of a donor."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._notices.notice import some
from defpipe._notices.study import MixedUnits, SamplesWithoutUnit, TinyUnits, Transformed, UnitsCombined
from defpipe._reading import selection
from defpipe._reading.formats import limits
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.tables import Assay
from defpipe._reading.joined import Joined, Variables
from defpipe._reading.sample_kinds import commonest_type, unlike_groups
from defpipe._study.transforms import (
    column_blocks,
    negative_value,
    refuse_negatives,
    transform,
)

FEW_CELLS = 10


def combine_units(read: Joined) -> tuple[Joined, np.ndarray | None]:
    """Combine each unit's samples into one row.

    Returns the rows before the transform; and the rows after it, or None if it is still to be applied.
    """
    assay = read.assay
    (unit,) = read.variables.unit
    kind = assay.source.options.applied_transform
    codes, names = pd.factorize(read.variables.unit[unit].astype(object))
    if not len(names):
        raise assay.source.error(f"the `unit` {unit!r} is empty in every sample. Fill it in.")
    if (codes < 0).any():
        assay.source.tell(SamplesWithoutUnit(unit, some(assay.samples[codes < 0])))
    variables = Variables._make(
        _one_for_each(assay, table, codes, names, table is read.variables.responses)
        for table in read.variables
    )
    sizes = np.bincount(codes[codes >= 0])
    how: Literal["sum", "mean", "mean of transformed"] = "sum"
    if not assay.source.options.takes_counts:
        how = "mean" if kind == "none" else "mean of transformed"
    assay.source.tell(UnitsCombined(unit, sizes.sum(), len(names), (int(sizes.min()), int(sizes.max())), how))
    _check_sizes(assay, sizes, names)
    _check_alike(assay, codes)

    values = read.values
    if isinstance(values, SparseValues) and kind == "rank-normal":
        values = selection.made_dense(assay, values)
    if isinstance(values, SparseValues):
        raw, transformed = _from_sparse(assay, values, codes, sizes)
    else:
        known = (codes >= 0) & ~names.isin(read.roles.new_samples)[codes]
        raw, transformed = _from_dense(assay, values, codes, known)
    first = assay.samples.index[np.unique(codes, return_index=True)[1][-len(names) :]]
    assay = replace(assay, samples=pd.Series(names, first, object))
    if read.others.shape[1]:
        others = read.others[codes >= 0].groupby(codes[codes >= 0])
        steady = others.first().loc[:, others.nunique().max() <= 1]
    else:
        steady = pd.DataFrame(index=first)
    values = selection.finite(assay, raw)
    return read._replace(
        assay=assay, values=values, variables=variables, others=steady, sheet_ids={}
    ), transformed


def _one_for_each(
    assay: Assay, table: pd.DataFrame, codes: np.ndarray, units: pd.Index, are_responses: bool
) -> pd.DataFrame:
    """Take each unit's values of some variables, and refuse one that varies within a unit."""
    if not table.shape[1]:
        return pd.DataFrame(index=range(len(units)))
    unit = assay.source.options.unit
    by_unit = table[codes >= 0].groupby(codes[codes >= 0])
    counts = by_unit.nunique()
    for name in counts.columns[counts.max() > 1]:
        remedy = "Correct it, or leave it out."
        if are_responses:
            remedy = (
                f"To compare samples within each {unit}, run a paired analysis: leave out `unit`, and name "
                f"{unit!r} in `covariates` and `categorical`. With many cells, also set `unit` to a variable "
                f"that tells each {unit}'s conditions apart."
            )
        raise InputError(
            f"{assay.source.options.samples or assay.source.path}: {name!r} must be constant within a "
            f"`unit`, but varies in {unit} {listing(units[counts[name] > 1], 3)}. {remedy}"
        )
    return by_unit.first()


def _check_sizes(assay: Assay, sizes: np.ndarray, units: pd.Index) -> None:
    """Warn of units with far fewer cells than the others, whose noisy values would count as much."""
    usual = np.quantile(sizes, 0.75)
    tiny = np.flatnonzero(sizes < max(min(FEW_CELLS, usual / 4), usual / 50))
    if len(tiny):
        tiny = tiny[np.argsort(sizes[tiny], kind="stable")]
        assay.source.tell(TinyUnits(some(units[tiny]), sizes[tiny].max(), float(usual)))


def _check_alike(assay: Assay, codes: np.ndarray) -> None:
    """Warn of units that mix kinds of sample, such as a tumour and its normal."""
    members = assay.samples[codes >= 0].groupby(codes[codes >= 0])
    if mixed := unlike_groups(samples.tolist() for _, samples in members):
        assay.source.tell(MixedUnits(len(mixed), some(mixed[0]), commonest_type(assay.samples)))


def _from_dense(
    assay: Assay, values: np.ndarray, codes: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Pool a dense matrix by the units' `codes`: the raw rows, and the transformed ones or None.

    Counts are summed, to be transformed later. Other values are averaged, before and after the transform.
    """

    def pooled(summed: bool) -> np.ndarray:
        """Sum or average each unit's rows. A mean skips gaps, but a sum with a gap is itself a gap."""
        parts = (
            pd.DataFrame(block[codes >= 0]).groupby(codes[codes >= 0]) for block in column_blocks(values)
        )
        if not summed:
            return np.hstack([units.mean() for units in parts])
        # A sum that skipped a gap would be too small.
        return np.hstack([units.sum().where(units.count().eq(units.size(), axis=0)) for units in parts])

    options = assay.source.options
    if options.takes_counts:
        refuse_negatives(assay, values)
    raw = pooled(options.takes_counts)
    if options.takes_counts or options.applied_transform == "none":
        return raw, None
    transform(assay, values, known)
    return raw, pooled(False)


def _from_sparse(
    assay: Assay, values: SparseValues, codes: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Pool a sparse matrix by the units' `codes`: the raw rows, and the transformed ones or None.

    Counts are summed, to be transformed later. Other values are averaged, and under log2 so are their logs.
    """
    kind = assay.source.options.applied_transform
    p = values.shape[1]
    limits.check_shape(assay.source, len(sizes), p)
    sums, logs, gaps = np.zeros((3, len(sizes) + 1, p))  # the last row takes the samples with no unit
    owner = codes % (len(sizes) + 1)
    for row, column, entries in values.entries():
        if kind != "none" and (entries < 0).any():
            at = np.argmax(entries < 0)
            raise negative_value(assay, row[at], column[at], entries[at])
        place = owner[row] * p + column
        absent = np.isnan(entries)
        if absent.any():
            np.add.at(gaps.ravel(), place[absent], 1)
            place = place[~absent]
            entries = entries[~absent]
        np.add.at(sums.ravel(), place, entries)
        if kind == "log2":
            np.add.at(logs.ravel(), place, np.log2(entries + 1))
    if assay.source.options.takes_counts:
        return np.where(gaps > 0, np.nan, sums)[:-1], None
    counts = sizes[:, None] - gaps[:-1]
    counts[counts == 0] = np.nan
    if kind == "log2":
        assay.source.tell(Transformed(kind))
    return sums[:-1] / counts, logs[:-1] / counts if kind == "log2" else None

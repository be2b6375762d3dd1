"""Choose the samples and features of an assay, and take out their values."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._config.patterns import matching
from defpipe._errors import InputError, listing, suggestion
from defpipe._notices.files import (
    EmptySamples,
    NotFeatures,
    Reason,
    SamplesLeftOut,
    TruthsAsNumbers,
    WordyFeatures,
)
from defpipe._notices.notice import some
from defpipe._reading.feature_names import later_copies
from defpipe._reading.formats import limits
from defpipe._reading.formats.layout import mostly_text
from defpipe._reading.formats.numbers import GAPS_AMONG_NUMBERS, remedy_for
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.tables import Assay
from defpipe._reading.formats.vocabulary import Role, is_donor_name, is_label_name, is_summary, role_of
from defpipe._reading.matching import repeated


class Exclusions(NamedTuple):
    """What `exclude` names."""

    samples: list[int]
    features: list[int]
    unmatched: list[str]  # patterns that name neither, and so must name units


def excluded(assay: Assay) -> Exclusions:
    """Find the samples and features that `exclude` names. Without units, any other name is a mistake."""
    if not assay.source.options.exclude:
        return Exclusions([], [], [])
    features = pd.concat([assay.features["original_name"], assay.features["symbol"].dropna()])
    copies = later_copies(assay)
    known = {*assay.samples, *features, *assay.set_aside}
    names: set[str] = set()
    unmatched = []
    for pattern in assay.source.options.exclude:
        found = named_by(pattern, known) or named_by(pattern, set(copies))
        if not found and not assay.source.options.unit:
            raise nothing_to_exclude(assay, pattern, {*known, *copies})
        names |= found
        if not found:
            unmatched.append(pattern)
    features = pd.concat([features, copies])
    return Exclusions(
        list(assay.samples.index[assay.samples.isin(names)]),
        list(features.index[features.isin(names)]),
        unmatched,
    )


def named_by(pattern: str, names: Collection[str]) -> set[str]:
    return {pattern} if pattern in names else set(matching(pattern, names))


def nothing_to_exclude(assay: Assay, pattern: str, known: Collection[str]) -> InputError:
    """Make the error for a pattern in `exclude` that matches none of the `known` names."""
    things = "feature, sample or unit" if assay.source.options.unit else "feature or sample"
    return assay.source.error(
        f"`exclude` has {pattern!r}, which names no {things}.{suggestion(pattern, known)}"
    )


def without_units(assay: Assay, units: pd.Series, patterns: Sequence[str]) -> Assay:
    """Leave out the samples of the units that the patterns name. `units` has each sample's."""
    known = set(units.dropna().astype(str))
    names: set[str] = set()
    for pattern in patterns:
        if not (found := named_by(pattern, known)):
            raise nothing_to_exclude(assay, pattern, {*known, *assay.features["original_name"]})
        names |= found
    gone = units.index[units.astype(str).isin(names)]
    return without_samples(assay, gone, "excluded", sorted(names))


def without_samples(
    assay: Assay, positions: Collection[int], reason: Reason, units: Collection[str] = ()
) -> Assay:
    """Leave out the samples at `positions`, and note the `reason`. Refuse to leave none."""
    gone = assay.samples.index.isin(positions)
    if gone.any():
        assay.source.tell(SamplesLeftOut(some(assay.samples[gone]), reason, some(units)))
    if gone.any() and gone.all():
        raise assay.source.error(
            f"no samples are left once {listing(assay.samples)} are left out. Check the file, and `exclude`."
        )
    return replace(assay, samples=assay.samples[~gone])


def without_features(assay: Assay, positions: Collection[int], reason: Reason) -> Assay:
    """Set aside the features at `positions`, and note the `reason`."""
    gone = assay.features.index.isin(positions)
    if gone.any():
        assay.source.tell(NotFeatures(some(assay.features["original_name"][gone]), reason))
    set_aside = (*assay.set_aside, *assay.features["original_name"][gone])
    return replace(assay, features=assay.features[~gone], set_aside=set_aside)


def totals(names: pd.Series) -> list[int]:
    """Find the sums that spreadsheets add, and the unassigned reads that counting programs add."""
    return [at for at, name in names.items() if is_summary(name)]


def check_sample_ids(assay: Assay) -> None:
    """Refuse an assay that is empty, or whose sample ids are missing or repeated."""
    source = assay.source
    samples = assay.samples
    if samples.empty or assay.features.empty:
        raise source.error(
            "there are no numbers beside the ids. Check that this is the matrix, and its separator."
        )
    if (samples == "").any():
        at = samples.index[samples == ""][0]
        raise assay.error_at_sample(at, "this sample has no id. Give it one, or remove it.")
    if twice := repeated(list(samples)):
        at = samples.index[samples == twice[0]][1]
        raise assay.error_at_sample(
            at, f"sample ids are repeated: {listing(twice)}. Give each its own id, or check `orientation`."
        )


def text_features(assay: Assay) -> list[int]:
    """Find the features that hold words, such as a diagnosis beside the genes."""
    if assay.words is None or isinstance(assay.values, SparseValues):
        return []
    words = assay.words[assay.words["sample"].isin(assay.samples.index)]
    text = mostly_text(words["text"], words["feature"], assay.values, assay.samples.index.to_numpy())
    sizes = words["feature"].value_counts()
    if thin := [at for at in text if at in assay.features.index and sizes[at] <= len(assay.samples) / 2]:
        assay.source.tell(WordyFeatures(some(assay.features["original_name"][thin])))
    return text


def with_truths_as_numbers(assay: Assay) -> Assay:
    """Read the features that hold only True, False and gaps as 1 and 0. It changes the values in place."""
    if assay.words is None or isinstance(assay.values, SparseValues):
        return assay
    words = assay.words[assay.words["feature"].isin(assay.features.index)]
    spelt = words["text"].str.lower()
    truths = spelt.map({"true": 1.0, "false": 0.0})
    others = words["feature"][truths.isna() & ~spelt.isin(GAPS_AMONG_NUMBERS)]
    chosen = words[truths.notna() & ~words["feature"].isin(others)]
    # A stray True among measurements is a mistake, which `take_values` names.
    features = [at for at in chosen["feature"].unique() if np.isnan(assay.column(at)).all()]
    chosen = chosen[chosen["feature"].isin(features)]
    if chosen.empty:
        return assay
    assay.values[chosen["sample"], chosen["feature"]] = truths[chosen.index]
    assay.source.tell(TruthsAsNumbers(some(assay.features["original_name"][features])))
    return replace(assay, words=assay.words.drop(chosen.index))


def donor_columns(assay: Assay) -> list[int]:
    """Find the columns of donors' ids, in a file with samples in rows. They may be numbers."""
    names = pd.Series() if assay.features_in_rows else assay.features["original_name"]
    return [at for at, name in names.items() if role_of(name) is Role.SAMPLE_ID and is_donor_name(name)]


def label_rows(assay: Assay) -> list[int]:
    """Find the rows that code the samples' classes, in a file with features in rows."""
    names = assay.features["original_name"] if assay.features_in_rows else pd.Series()
    return [at for at, name in names.items() if is_label_name(name) and not (assay.column(at) % 1 > 0).any()]


def blank_features(assay: Assay) -> list[int]:
    """Find the features with neither a name nor a number, such as a row of units."""
    unnamed = assay.features.index[assay.features["original_name"] == ""]
    return [at for at in unnamed if assay.words is not None and np.isnan(assay.column(at)).all()]


def take_values(assay: Assay) -> np.ndarray | SparseValues:
    """Take the chosen samples × features, refusing cells that are neither finite numbers nor gaps.

    A sparse matrix stays sparse if `unit` is to combine its samples.
    """
    rows = assay.samples.index.to_numpy()
    columns = assay.features.index.to_numpy()
    if not len(columns):
        raise assay.source.error(
            "no features with numbers are left. Check the file, `exclude` and `decimal`."
        )
    if assay.words is not None:
        words = assay.words[assay.words["sample"].isin(rows) & assay.words["feature"].isin(columns)]
        for sample, feature, text in zip(words["sample"], words["feature"], words["text"], strict=True):
            if text.lower() not in GAPS_AMONG_NUMBERS:
                remedy = f"{remedy_for(text)} Or leave it out with `exclude`."
                raise assay.error_at(sample, feature, f"is {text!r}, not a number. {remedy}")
    if not isinstance(assay.values, SparseValues):
        return finite(assay, _take(assay.values, rows, columns))
    sparse = assay.values.take(rows, columns)
    return sparse if assay.source.options.unit else made_dense(assay, sparse)


def made_dense(assay: Assay, sparse: SparseValues) -> np.ndarray:
    """Read a sparse matrix into a dense one, refusing one that is too large or has an infinite value."""
    limits.check_shape(assay.source, *sparse.shape, limits.FOR_CELLS)
    return finite(assay, sparse.dense())


def finite(assay: Assay, values: np.ndarray) -> np.ndarray:
    """Return the assay's chosen `values`, or refuse them if one is infinite."""
    infinite = np.isinf(values)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        raise assay.error_at(
            assay.samples.index[row],
            assay.features.index[column],
            "is infinite. Write a number or NA; before a logarithm, add 1 to zeros.",
        )
    return values


def _take(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Take ascending rows and columns: as a view if they have no breaks, or else copied in memory order."""
    if all(run[-1] - run[0] + 1 == len(run) for run in (rows, columns)):
        return values[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    if not values.flags.c_contiguous and values.flags.f_contiguous:
        return _take(values.T, columns, rows).T
    taken = np.empty((len(rows), len(columns)))
    for row, out in zip(rows, taken, strict=True):
        values[row].take(columns, out=out, mode="clip")
    return taken


def without_empty_samples(assay: Assay, values: np.ndarray) -> tuple[Assay, np.ndarray]:
    """Leave out the samples that have no value at all, with a warning."""
    empty = np.isnan(values[:, 0])
    empty[empty] = np.isnan(values[empty]).all(axis=1)
    if not empty.any():
        return assay, values
    assay.source.tell(EmptySamples(some(assay.samples[empty])))
    return without_samples(assay, assay.samples.index[empty], "empty"), values[~empty]

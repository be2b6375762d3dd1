"""A kinship, from whatever source."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from defpipe._errors import InputError, listing
from defpipe._reading.sample_ids import pair_ids

MOST_RELATED = 10_000  # samples in one dense matrix, whose decomposition takes 32 bytes for each pair
ASYMMETRY = 1e-3  # that rounding may leave, as a share of the mean diagonal
COARSEST_ROUNDING = 0.005  # fewer than two decimals are more likely exact, as a pedigree's 0.5 is
_ROWS_JUDGED = 500
_CLOSE = 0.25  # the correlation of two relatives


@dataclass(frozen=True)
class Kinship:
    """A symmetric matrix of relatedness between some individuals."""

    origin: str  # the file or the argument, for messages
    values: Any  # an array or a sparse one, in which NaN is a gap
    spellings: list[list[str]]  # each way to write all the individuals' ids, the usual one first
    rounding: float = 0  # the most by which rounding may have moved an entry that is not 0
    cut_off: float = 0  # entries below this were stored as 0

    @property
    def ids(self) -> list[str]:
        return self.spellings[0]


def check_size(origin: str, count: int) -> None:
    """Refuse a dense kinship of too many individuals, before it is read."""
    if count > MOST_RELATED:
        raise InputError(
            f"{origin} has {count:,} individuals, and the limit for a dense kinship is {MOST_RELATED:,}. "
            "Keep only the study's samples, or give a sparse kinship, such as fastGWA's .grm.sp."
        )


def from_square(origin: str, values: np.ndarray, rows: list[str], columns: list[str]) -> Kinship:
    """Make a kinship of a table whose `rows` and `columns` name the same individuals, in any order."""
    if len(rows) != len(columns):
        raise InputError(
            f"{origin} is not square: it has {len(rows):,} rows and {len(columns):,} columns of values. "
            "Give a row and a column for each individual, with their ids in the header and the first column."
        )
    if len(set(rows)) < len(rows):
        repeated = sorted({name for name in rows if rows.count(name) > 1})
        raise InputError(f"{origin} repeats the ids {listing(repeated)}. Give each individual one row.")
    column_of = pair_ids(rows, columns)  # R spells a header's ids in its own way
    if unpaired := [name for at, name in enumerate(rows) if at not in column_of]:
        raise InputError(
            f"{origin} has a row but no column for {listing(unpaired)}. Its header has "
            f"{listing(columns, 3)}. Give the same ids in the header as in the first column."
        )
    values = symmetric(origin, values[:, list(column_of.values())], rows)
    return Kinship(origin, values, [rows], rounding_of(values))


def symmetric(origin: str, values: Any, ids: Sequence[str]) -> Any:
    """Refuse a square array, dense or sparse, that is not symmetric. Even out what rounding has left."""
    diagonal = np.abs(values.diagonal())
    tolerance = ASYMMETRY * diagonal[np.isfinite(diagonal)].max(initial=0)
    with np.errstate(invalid="ignore"):  # an infinite entry is refused later, as a gap
        rows, columns = (abs(values - values.T) > tolerance).nonzero()
        if not len(rows):
            return (values + values.T) / 2
    row, column = rows[0], columns[0]
    raise InputError(
        f"{origin} is not symmetric: it gives {values[row, column]:.4g} for {ids[row]!r} and "
        f"{ids[column]!r}, but {values[column, row]:.4g} the other way round. Give both halves of the matrix."
    )


def rounding_of(values: np.ndarray) -> float:
    """Tell how far rounding may have moved the entries, from the decimals that some rows of them have."""
    some = values[:: 1 + len(values) // 50]
    some = some[np.isfinite(some)]
    for decimals in range(2, 7):
        if (np.abs(some - some.round(decimals)) < 1e-12).all():
            return COARSEST_ROUNDING * 10.0 ** (2 - decimals)
    return 0.0


def looks_inverted(kinship: Kinship) -> bool:
    """Whether close relatives have negative entries, as in the inverse of a relationship matrix."""
    from scipy import sparse

    entries = sparse.coo_array(kinship.values[:_ROWS_JUDGED])
    between = entries.row != entries.col
    diagonal = kinship.values.diagonal()
    with np.errstate(invalid="ignore", divide="ignore"):  # a faulty diagonal is refused later
        correlations = (entries.data / np.sqrt(diagonal[entries.row] * diagonal[entries.col]))[between]
        # Centred genotypes put every pair a little below 0.
        correlations -= np.nansum(correlations) / np.prod(entries.shape)
    negative = correlations[correlations < -_CLOSE]
    positive = correlations[correlations > _CLOSE]
    return len(negative) >= entries.shape[0] / 2 and negative @ negative > 3 * positive @ positive

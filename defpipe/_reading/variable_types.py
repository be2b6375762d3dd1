"""Read a variable as numbers or as levels, and say so where the other reading would fit too."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from defpipe._errors import InputError, listing
from defpipe._notices.files import LevelsMerged, MissingCode, PaddedNumbers, TextLikeQuantity
from defpipe._notices.notice import some
from defpipe._reading.formats.numbers import (
    GAPS_AMONG_NUMBERS,
    find_notation,
    is_formatted_number,
    is_gap,
    is_number,
    parse_cells,
    remedy_for,
)
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.tables import texts
from defpipe._reading.levels import as_labels, find_level

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(?i)(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){{1,2}}|\d\d?[- ]?{_MONTH}[- ]?\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})([ T]\d.*)?"
)
_WITH_UNIT = re.compile(r"[<>≤≥~=]* ?[-+]?\d+([.,]\d+)? ?(?P<unit>[^\d\s][^\d]*\d?)?")
_GENOTYPE = re.compile(r"(?i)([a-z])\1")
_MISSING_CODES = (-9, -99, -999, -9999, -666, -888, 99, 999, 9999, 99999)
_DECLARE = "If they are labels, name it in `categorical` (in Python, use a categorical dtype)."


class RawVariable(NamedTuple):
    """A variable as the file has it, with a cell and a line for each sample."""

    source: Source
    cells: pd.Series
    lines: np.ndarray


def read_variable(column: RawVariable, name: str, samples: Sequence[str], declared: bool) -> pd.Series:
    """Read a variable as float64 with NaN, as text with None, or as categories if they have an order.

    One that is `declared` to be labels is never read as numbers.
    """
    source = column.source
    holds_floats = pd.api.types.is_float_dtype(column.cells) and not (declared or name in source.orders)
    if source.options.gaps:
        column = column._replace(cells=column.cells.mask(_are_gap_codes(column)))
    cells = [] if holds_floats else texts(column.cells)
    if order := source.orders.get(name):
        return pd.Series(pd.Categorical(cells, [level for level in order if not is_gap(level)]))
    if not (declared or isinstance(column.cells.dtype, pd.CategoricalDtype)):
        if (numbers := _as_numbers(column, cells, name, samples)) is not None:
            check_missing_codes(source, name, numbers[~np.isnan(numbers)])
            _check_padding(source, name, numbers[~np.isnan(numbers)], cells)
            return pd.Series(numbers)
        _check_levels(source, name, [cell for cell in cells if not is_gap(cell)])
    is_unit = name.casefold() == (source.options.unit or "").casefold()
    if not is_unit:
        cells = _one_spelling(source, name, cells)
    if declared:
        return as_labels(cells)
    return pd.Series([None if is_gap(cell) else cell for cell in cells], dtype=object)


def _are_gap_codes(column: RawVariable) -> np.ndarray:
    """Mark the cells that `gaps` names, in any letter case or as the same number."""
    cells = texts(column.cells)
    codes = {
        cell for cell in set(cells) if any(find_level(code, [cell]) for code in column.source.options.gaps)
    }
    return np.array([cell in codes for cell in cells])


def read_numbers(source: Source, cells: list[str], lines: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Parse a column of text. Also return the positions of the cells that are neither numbers nor gaps."""
    notation = find_notation(source, zip(lines, cells, strict=True))
    values, words = parse_cells(pa.array(cells, pa.string()), notation)
    return values, [at for at in words if cells[at].lower() not in GAPS_AMONG_NUMBERS]


def _as_numbers(
    column: RawVariable, cells: list[str], name: str, samples: Sequence[str]
) -> np.ndarray | None:
    """Read a column as numbers, and refuse badly written ones. Return None if it holds categories."""

    def error(at: int, problem: str) -> InputError:
        return column.source.error(f"{name!r} of sample {samples[at]!r} {problem}", column.lines[at])

    if pd.api.types.is_float_dtype(column.cells):
        values = column.cells.to_numpy(float, na_value=np.nan)
        places: list[int] = []
    else:
        values, places = read_numbers(column.source, cells, column.lines)
    if words := [cells[at] for at in places]:
        formatted = sum(map(is_formatted_number, words))
        numbers = values[~np.isnan(values)]
        if len(words) - formatted > len(numbers) + formatted and len(set(numbers)) <= 2 * len(set(words)):
            return None
        if _DATE.fullmatch(words[0]):
            raise error(places[0], f"is {words[0]!r}, a date. Give the days since a fixed date. {_DECLARE}")
        raise error(
            places[0], f"is {words[0]!r}, which is not a plain number. {remedy_for(words[0])} {_DECLARE}"
        )
    if np.isinf(values).any():
        raise error(int(np.argmax(np.isinf(values))), "is infinite. Write a number or NA there.")
    return values


def _check_levels(source: Source, name: str, cells: list[str]) -> None:
    """Warn of levels that look like dates or amounts, and refuse them if they are many."""
    levels = set(cells)
    amounts = [match for level in levels if (match := _WITH_UNIT.fullmatch(level))]
    units = {amount["unit"] for amount in amounts}
    if len(levels) < 3:  # two levels give the same fit however they are read
        return
    if 2 * sum(bool(_DATE.fullmatch(level)) for level in levels) > len(levels):
        looks_like: Literal["dates", "numbers", "amounts"] = "dates"
    elif sum(map(is_number, levels)) > 1:
        looks_like = "numbers"
    elif 2 * len(amounts) > len(levels) and len(units) <= min(3, len(amounts) - 1):
        looks_like = "amounts"
    else:
        return
    if len(levels) > max(5, len(cells) / 2):
        remedy = "give the days since a fixed date" if looks_like == "dates" else "write numbers alone, or NA"
        kind = "numbers with a unit" if looks_like == "amounts" else looks_like
        raise source.error(
            f"{name!r} is text with {len(levels):,} levels, but looks like {kind}: "
            f"{listing(sorted(levels), 4)}. For a quantity, {remedy}. {_DECLARE}"
        )
    source.tell(TextLikeQuantity(name, some(sorted(levels)), looks_like))


def check_missing_codes(source: Source, name: str, numbers: np.ndarray) -> None:
    """Doubt a number such as −9 that is far from the others."""
    coded = np.isin(numbers, _MISSING_CODES)
    rest = numbers[~coded]
    for code in np.unique(numbers[coded]):
        if len(rest) and (code < 0 <= rest.min() or abs(code) > 3 * np.abs(rest).max()):
            span = float(rest.min()), float(rest.max())
            source.tell(MissingCode(name, code, np.sum(numbers == code), len(numbers), span))


def _check_padding(source: Source, name: str, numbers: np.ndarray, cells: list[str]) -> None:
    """Warn of numbers that are written as labels are, such as 007."""
    if len(set(numbers)) > 2 and (padded := [cell for cell in cells if re.fullmatch(r"0\d+", cell)]):
        source.tell(PaddedNumbers(name, padded[0]))


def _one_spelling(source: Source, name: str, cells: list[str]) -> list[str]:
    """Give levels that differ only in letter case their commonest spelling, but for genotypes such as Aa."""
    counts = Counter(cell for cell in cells if not is_gap(cell))
    usual = {level.casefold(): level for level in sorted(counts, key=lambda level: (counts[level], level))}
    if len(usual) == len(counts) or (len(usual) == 1 and all(map(_GENOTYPE.fullmatch, counts))):
        return cells
    merged = (f"{level} = {usual[level.casefold()]}" for level in counts if level != usual[level.casefold()])
    source.tell(LevelsMerged(name, some(merged)))
    return [usual.get(cell.casefold(), cell) for cell in cells]

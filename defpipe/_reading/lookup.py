"""Find responses and covariates by name, and read each as numbers or as levels."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from defpipe._errors import InputError, listing, suggestion
from defpipe._reading.formats.numbers import (
    GAPS_AMONG_NUMBERS,
    cell_text,
    find_notation,
    is_formatted_number,
    is_gap,
    parse_cells,
    remedy_for,
)
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.tables import Assay, Sheet, texts
from defpipe._reading.formats.vocabulary import is_donor_name, is_event_name
from defpipe._reading.levels import as_labels


class RawVariable(NamedTuple):
    """A variable as the file has it, with a cell and a line for each sample."""

    source: Source
    cells: pd.Series
    lines: np.ndarray


@dataclass(frozen=True)
class _Place:
    """Somewhere that variables are looked for. `names` is indexed by what `column` takes."""

    description: str
    names: pd.Series
    column: Callable[[int], RawVariable]
    in_matrix: bool = False


def find_variables(
    assay: Assay, sheet: Sheet | None, names: Sequence[str], labels: Collection[str]
) -> tuple[pd.DataFrame, list[int]]:
    """The variables for the assay's samples, and the features that were used up as variables."""
    places = list(_places(assay, sheet))
    variables, used = {}, []
    for name in dict.fromkeys(names):
        place, at = _locate(assay, places, name)
        column = place.column(at)
        if name in labels:
            values = as_labels(texts(column.cells))
        else:
            values = pd.Series(
                typed := _typed(column, place.names[at], list(assay.samples)), dtype=typed.dtype
            )
        assay.source.account.note("Variable", f"{name!r} is {place.names[at]!r} {place.description}.")
        variables[name] = values.set_axis(assay.samples.index)
        used += [at] if place.in_matrix else _copies(assay, name, values)
    return pd.DataFrame(variables, assay.samples.index), used


def bystanders(assay: Assay, sheet: Sheet | None, names: Collection[str]) -> pd.DataFrame:
    """Variables that were not asked for, though their names say that the design may need them."""
    asked = {name.casefold() for name in names}
    found = {
        name: as_labels(texts(place.column(at).cells))
        for place in _places(assay, sheet)
        if place.names.size and not (place.in_matrix and isinstance(assay.values, SparseValues))
        for at, name in place.names.items()
        if (is_event_name(name) or is_donor_name(name)) and name.casefold() not in asked
    }
    return pd.DataFrame(found, range(len(assay.samples))).set_axis(assay.samples.index)


def _places(assay: Assay, sheet: Sheet | None) -> Iterator[_Place]:
    for table, description in (
        (sheet, "in the sample sheet"),
        (assay.annotations, "in the matrix file's annotations"),
    ):
        if table is not None:
            yield _Place(
                description, pd.Series(table.names, dtype=object), partial(_sheet_column, assay, table)
            )
    feature = partial(_feature_column, assay)
    yield _Place("in the matrix, and so not a feature", assay.features["original_name"], feature, True)
    yield _Place(
        "among the matrix's symbols, and so not a feature", assay.features["symbol"].dropna(), feature, True
    )


def _locate(assay: Assay, places: list[_Place], name: str) -> tuple[_Place, int]:
    """The exact spelling anywhere comes before another letter case."""
    for spelling in (str, str.casefold):
        for place in places:
            found = [at for at, known in place.names.items() if spelling(known) == spelling(name.strip())]
            if len(found) > 1:
                raise place.column(found[0]).source.error(
                    f"{name!r} could be any of {listing(place.names[found])}. Give them different names."
                )
            if found:
                return place, found[0]
    known = [known for place in places for known in place.names]
    files = " or ".join(str(path) for path in (assay.source.options.samples, assay.source.path) if path)
    advice = suggestion(name, known) or f" The names there are {listing(filter(None, known), 12)}."
    if len(parts := re.split(r"\s*[,;+]\s*|\s+", name.strip())) > 1 and {*parts} <= {*known}:
        advice = f" For {listing(parts)}, repeat the flag, or write [{', '.join(parts)}] in a configuration."
    raise InputError(f"There is no variable {name!r} in {files}.{advice}")


def _sheet_column(assay: Assay, sheet: Sheet, at: int) -> RawVariable:
    rows = sheet.table.index.get_indexer(assay.samples.index)
    return RawVariable(sheet.source, sheet.table.iloc[rows, at], sheet.lines_of(at)[rows])


def _feature_column(assay: Assay, at: int) -> RawVariable:
    rows = assay.samples.index
    cells = pd.Series(assay.column(at), rows)
    if assay.words is not None:
        words = assay.words[(assay.words["feature"] == at) & assay.words["sample"].isin(rows)]
        if not words["text"].str.lower().isin(GAPS_AMONG_NUMBERS).all() or cells.isna().all():
            cells = cells.map(cell_text).astype(object)
            cells.loc[words["sample"].to_numpy()] = words["text"].to_numpy()
    return RawVariable(assay.source, cells, assay.lines_of(at)[rows])


def _copies(assay: Assay, name: str, values: pd.Series) -> list[int]:
    """A sheet's variable may stand in the matrix too, where it would explain itself."""
    features = assay.features["original_name"]
    return [
        at
        for at in features.index[features.str.casefold() == name.casefold()]
        if np.allclose(assay.column(at), pd.to_numeric(values.astype(object), "coerce"), equal_nan=True)
    ]


def _typed(column: RawVariable, name: str, samples: list[str]) -> np.ndarray:
    """float64 with NaN, or objects: text with None."""

    def error(at: int, problem: str) -> InputError:
        return column.source.error(f"{name!r} of sample {samples[at]!r} {problem}", column.lines[at])

    cells = texts(column.cells)
    levels = np.array([None if is_gap(cell) else cell for cell in cells], object)
    if isinstance(column.cells.dtype, pd.CategoricalDtype):
        return levels
    words: list[int] = []
    if pd.api.types.is_float_dtype(column.cells):
        values = column.cells.to_numpy(float, na_value=np.nan)
    else:
        values, words = read_numbers(column.source, cells, column.lines)
    if words:
        if _are_levels(list(levels[words]), values[~np.isnan(values)]):
            return levels
        raise error(
            words[0],
            f"is {cells[words[0]]!r}, which is not a plain number. {remedy_for(cells[words[0]])} "
            "If these are categories, give them all names that are not numbers.",
        )
    if np.isinf(values).any():
        raise error(int(np.argmax(np.isinf(values))), "is infinite. Write a number or NA there.")
    return values


def _are_levels(words: list[str], numbers: np.ndarray) -> bool:
    """Whether a column is categories, rather than numbers of which some are badly written."""
    formatted = sum(map(is_formatted_number, words))
    return len(words) - formatted > len(numbers) + formatted and len(set(numbers)) <= 2 * len(set(words))


def read_numbers(source: Source, cells: list[str], lines: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """A column of text as numbers, and the positions of the cells that are neither numbers nor gaps."""
    notation = find_notation(source, zip(lines, cells, strict=True))
    values, words = parse_cells(pa.array(cells, pa.string()), notation)
    return values, [at for at in words if cells[at].lower() not in GAPS_AMONG_NUMBERS]

"""Find responses and covariates by name."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing, suggestion
from defpipe._reading.feature_names import later_copies
from defpipe._reading.formats.numbers import GAPS_AMONG_NUMBERS, cell_text
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.tables import Assay, Sheet, texts
from defpipe._reading.formats.vocabulary import is_donor_name, is_event_name, is_time_name
from defpipe._reading.levels import as_labels
from defpipe._reading.variable_types import RawVariable, read_variable


@dataclass(frozen=True)
class _Place:
    """Somewhere that variables are looked for. `names` is indexed by what `column` takes."""

    description: str
    names: pd.Series
    column: Callable[[int], RawVariable]
    in_matrix: bool = False
    are_ids: bool = False  # of features, of which the first of a name keeps it


def find_variables(
    assay: Assay, sheet: Sheet | None, names: Sequence[str], labels: Collection[str]
) -> tuple[pd.DataFrame, list[int]]:
    """Read the named variables for the assay's samples. Also return the features that they use up.

    The variables in `labels` are never read as numbers.
    """
    places = list(_places(assay, sheet))
    variables = {}
    used = []
    for name in dict.fromkeys(names):
        place, at = _locate(assay, places, name)
        values = read_variable(place.column(at), place.names[at], list(assay.samples), name in labels)
        numbers = values.dropna() if values.dtype == float else ()
        span = f", from {min(numbers):.6g} to {max(numbers):.6g}" if len(numbers) else ""
        assay.source.account.note("Variable", f"{name!r} is {place.names[at]!r} {place.description}{span}.")
        variables[name] = values.set_axis(assay.samples.index)
        used += [at] if place.in_matrix else _copies(assay, name, values)
    return pd.DataFrame(variables, assay.samples.index), used


def bystanders(assay: Assay, sheet: Sheet | None, names: Collection[str]) -> pd.DataFrame:
    """Collect the variables not asked for whose names suggest an event, a time or a donor.

    The design may need them.
    """
    asked = {name.casefold() for name in names}
    found = {
        name: as_labels(texts(place.column(at).cells))
        for place in _places(assay, sheet)
        if place.names.size and not (place.in_matrix and isinstance(assay.values, SparseValues))
        for at, name in place.names.items()
        if name.casefold() not in asked
        if is_event_name(name) or is_donor_name(name) or (is_time_name(name) and not place.in_matrix)
    }
    return pd.DataFrame(found, range(len(assay.samples))).set_axis(assay.samples.index)


def _places(assay: Assay, sheet: Sheet | None) -> Iterator[_Place]:
    """Yield the places where a variable is looked for, in order of precedence."""
    for table, description in (
        (sheet, "in the sample sheet"),
        (assay.annotations, "in the matrix file's annotations"),
    ):
        if table is not None:
            yield _Place(
                description, pd.Series(table.names, dtype=object), partial(_sheet_column, assay, table)
            )
    feature = partial(_feature_column, assay)
    for names in (assay.features["original_name"], later_copies(assay)):
        yield _Place("in the matrix, and so not a feature", names, feature, in_matrix=True, are_ids=True)
    yield _Place(
        "among the matrix's symbols, and so not a feature", assay.features["symbol"].dropna(), feature, True
    )


def _locate(assay: Assay, places: list[_Place], name: str) -> tuple[_Place, int]:
    """Find a variable's place and its position there. The exact spelling anywhere beats another case."""
    for spelling in (str, str.casefold):
        for place in places:
            found = [at for at, known in place.names.items() if spelling(known) == spelling(name.strip())]
            if len(found) > 1:
                _check_choice(assay, place, name, found)
            if found:
                return place, found[0]
    known = [known for place in places for known in place.names]
    files = " or ".join(str(path) for path in (assay.source.options.samples, assay.source.path) if path)
    advice = suggestion(name, known) or f" The names there are {listing(filter(None, known), 12)}."
    parts = re.split(r"\s*[,;+]\s*|\s+", name.strip())
    if len(parts) > 1 and {*parts} <= {*known}:
        advice = f" For {listing(parts)}, repeat the flag, or write [{', '.join(parts)}] in a configuration."
    raise InputError(f"There is no variable {name!r} in {files}.{advice}")


def _check_choice(assay: Assay, place: _Place, name: str, found: list[int]) -> None:
    """Refuse a name that fits several variables, unless a run gives it to the first of them alone."""
    if not place.in_matrix:
        raise place.column(found[0]).source.error(
            f"{name!r} could be any of {listing(place.names[found])}. Give them different names."
        )
    copies = later_copies(assay)
    choices = [copies.get(at, assay.features.at[at, "original_name"]) for at in found]
    if not place.are_ids or place.names[found].nunique() > 1:
        raise assay.source.error(f"{name!r} could be any of {listing(choices)}. Name one of them.")
    assay.source.warn(
        f"{len(found):,} features have the id {name!r}, and are called {listing(choices)}. The first is the "
        "variable, and the others stay features."
    )


def _sheet_column(assay: Assay, sheet: Sheet, at: int) -> RawVariable:
    """Take a column of a sheet as a variable of the assay's samples."""
    rows = sheet.table.index.get_indexer(assay.samples.index)
    return RawVariable(sheet.source, sheet.table.iloc[rows, at], sheet.lines_of(at)[rows])


def _feature_column(assay: Assay, at: int) -> RawVariable:
    """Take a feature as a variable, with any words that the file has among its numbers."""
    rows = assay.samples.index
    cells = pd.Series(assay.column(at), rows)
    if assay.words is not None:
        words = assay.words[(assay.words["feature"] == at) & assay.words["sample"].isin(rows)]
        if not words["text"].str.lower().isin(GAPS_AMONG_NUMBERS).all() or cells.isna().all():
            cells = cells.map(cell_text).astype(object)
            cells.loc[words["sample"].to_numpy()] = words["text"].to_numpy()
    return RawVariable(assay.source, cells, assay.lines_of(at)[rows])


def _copies(assay: Assay, name: str, values: pd.Series) -> list[int]:
    """Find the features that have a variable's name and values, and so would explain it by itself."""
    features = assay.features["original_name"]
    return [
        at
        for at in features.index[features.str.casefold() == name.casefold()]
        if np.allclose(assay.column(at), pd.to_numeric(values.astype(object), "coerce"), equal_nan=True)
    ]

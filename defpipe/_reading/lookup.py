"""Find responses and covariates by name."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._config.patterns import is_pattern, matching
from defpipe._errors import InputError, listing, suggestion
from defpipe._notices.files import PatternMatched, Place, SharedVariableId, VariableFound
from defpipe._notices.notice import some
from defpipe._reading.feature_names import first_copies, later_copies
from defpipe._reading.formats.numbers import GAPS_AMONG_NUMBERS, cell_text, is_gap, is_number
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.tables import Assay, Sheet, texts
from defpipe._reading.formats.vocabulary import is_batch_name, is_donor_name, is_event_name, is_time_name
from defpipe._reading.levels import as_labels
from defpipe._reading.variable_types import RawVariable, read_variable

_FEW_WORDS = 50
_UNUSED_CELLS = 500_000
_FEWEST_UNUSED = 20  # variables that are read, however many the samples


@dataclass(frozen=True)
class _Place:
    """Somewhere that variables are looked for. `names` is indexed by what `column` takes."""

    kind: Place
    names: pd.Series
    column: Callable[[int], RawVariable]
    in_matrix: bool = False
    are_ids: bool = False  # of features, of which the first of a name keeps it


class FoundVariables(NamedTuple):
    table: pd.DataFrame
    used: list[int]  # the features that they use up
    unreadable: dict[str, InputError]  # by name


def find_variables(
    assay: Assay,
    sheet: Sheet | None,
    names: Sequence[str],
    labels: Collection[str],
    optional: Collection[str] = (),
) -> FoundVariables:
    """Read the named variables for the assay's samples.

    Those in `labels` are never read as numbers. One that is `optional` may be unreadable, and gets no note.
    """
    places = list(_places(assay, sheet))
    variables = {}
    used = []
    unreadable = {}
    feature_names = assay.features["original_name"].str.casefold()
    for name in dict.fromkeys(names):
        place, at = _locate(assay, places, name)
        used += [at] if place.in_matrix else []
        try:
            values = read_variable(place.column(at), place.names[at], list(assay.samples), name in labels)
        except InputError as error:
            if name not in optional:
                raise
            unreadable[name] = InputError(str(error), gist="It has cells that are neither numbers nor gaps.")
            continue
        if name not in optional:
            numbers = values.dropna() if values.dtype == float else ()
            span = (min(numbers), max(numbers)) if len(numbers) else None
            assay.source.tell(VariableFound(name, place.names[at], place.kind, span))
        variables[name] = values.set_axis(assay.samples.index)
        used += [] if place.in_matrix else _copies(assay, feature_names == name.casefold(), values)
    return FoundVariables(pd.DataFrame(variables, assay.samples.index), used, unreadable)


def match_patterns(
    assay: Assay, sheet: Sheet | None, wanted: Sequence[str], taken: Collection[str]
) -> dict[str, list[str]]:
    """Find the variables for each of the `wanted` names that is a pattern and no variable's own name.

    They come from the first place that has any. Those that are `taken` for another part are passed over.
    """
    places = list(_places(assay, sheet))
    passed_over = {name.casefold() for name in taken}
    matches = {}
    for pattern in filter(is_pattern, wanted):
        if any(
            (place.names.str.casefold() == pattern.casefold()).any() for place in places if place.names.size
        ):
            continue
        for place in places:
            free = (name for name in place.names if name and name.casefold() not in passed_over)
            if found := matching(pattern, dict.fromkeys(free)):
                break
        else:
            known = [name for place in places for name in place.names if name]
            files = " or ".join(
                str(path) for path in (assay.source.options.samples, assay.source.path) if path
            )
            raise InputError(
                f"No variable in {files} matches {pattern!r}. The names there are {listing(known, 12)}."
            )
        matches[pattern] = found
        assay.source.tell(PatternMatched(pattern, place.kind, some(found)))
    return matches


def bystanders(assay: Assay, sheet: Sheet | None, names: Collection[str]) -> pd.DataFrame:
    """Collect the variables not asked for that the design may need: events, times, donors and batches."""
    asked = {name.casefold() for name in names}
    found = {
        name: as_labels(texts(place.column(at).cells))
        for place in _places(assay, sheet)
        if place.names.size and not (place.in_matrix and isinstance(assay.values, SparseValues))
        for at, name in place.names.items()
        if name.casefold() not in asked
        if is_event_name(name) or is_donor_name(name) or (not place.in_matrix and _may_matter(place, at))
    }
    return pd.DataFrame(found, range(len(assay.samples))).set_axis(assay.samples.index)


def unused_variables(assay: Assay, sheet: Sheet | None, names: Collection[str]) -> pd.DataFrame:
    """Read as labels the sheet's variables that were not asked for: all, or the first of a huge sheet."""
    asked = {name.casefold() for name in names}
    unused = (
        (place, at, name)
        for place in takewhile(lambda place: not place.in_matrix, _places(assay, sheet))
        for at, name in place.names.items()
        if name and name.casefold() not in asked
    )
    room = max(_FEWEST_UNUSED, _UNUSED_CELLS // max(1, len(assay.samples)))
    found = {name: as_labels(texts(place.column(at).cells)) for place, at, name in islice(unused, room)}
    return pd.DataFrame(found, range(len(assay.samples))).set_axis(assay.samples.index)


def has_variable(assay: Assay, sheet: Sheet | None, name: str) -> bool:
    """Whether the sheet or the matrix has a variable of this name, in any letter case."""
    places = _places(assay, sheet)
    return any(str(known).casefold() == name.casefold() for place in places for known in place.names)


def _may_matter(place: _Place, at: int) -> bool:
    """Whether a column of a sheet is named like a time or a batch, or sorts the samples by a few words."""
    if is_time_name(place.names[at]) or is_batch_name(place.names[at]):
        return True
    levels = place.column(at).cells.drop_duplicates()
    return len(levels) <= _FEW_WORDS and not all(is_number(cell) or is_gap(cell) for cell in texts(levels))


def _places(assay: Assay, sheet: Sheet | None) -> Iterator[_Place]:
    """Yield the places where a variable is looked for, in order of precedence."""
    tables: dict[Place, Sheet | None] = {"sheet": sheet, "annotations": assay.annotations}
    for kind, table in tables.items():
        if table is not None:
            yield _Place(kind, pd.Series(table.names, dtype=object), partial(_sheet_column, assay, table))
    feature = partial(_feature_column, assay)
    for names in (assay.features["original_name"], later_copies(assay), first_copies(assay)):
        yield _Place("features", names, feature, in_matrix=True, are_ids=True)
    yield _Place("symbols", assay.features["symbol"].dropna(), feature, True)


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
    assay.source.tell(SharedVariableId(name, some([first_copies(assay)[found[0]], *choices[1:]])))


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


def _copies(assay: Assay, has_its_name: pd.Series, values: pd.Series) -> list[int]:
    """Find the features that have a variable's name and values, and so would explain it by itself."""
    return [
        at
        for at in assay.features.index[has_its_name]
        if np.allclose(assay.column(at), pd.to_numeric(values.astype(object), "coerce"), equal_nan=True)
    ]

"""From variables with levels to the comparisons that they stand for."""

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._reading.formats.numbers import cell_text
from defpipe._reading.levels import find_level, no_such_level
from defpipe._study.study import Event, Origin
from defpipe._study.variables import is_numeric, levels_of

REST = "the rest"
_HAPPENED = re.compile(
    r"(?i)1(\.0)?(:.*)?|true|t|yes|y|dead|died|death|deceased|event|(relaps|recurr|progress)(e|ed|ence|ion)"
)
_CENSORED = re.compile(r"(?i)0(\.0)?(:.*)?|false|f|no|n|alive|living|censored|no.event|disease.?free")
_UNKNOWN = re.compile(r"(?i)\[?(unknown|unk|missing|not.(reported|known|available))\]?")


def comparisons(
    responses: pd.DataFrame,
    complete: np.ndarray,
    case: Mapping[str, str],
    reference: Mapping[str, str],
    times: Collection[str],
) -> tuple[pd.DataFrame, dict[str, Origin]]:
    """One response for each two-level comparison, and where each came from. Only `complete` samples count."""
    columns, origins = {}, {}
    for name, column in responses.items():
        own = [(name, column)]
        if not (is_numeric(column) or name in times):
            own = list(_split(name, column, column[complete].dropna(), case.get(name), reference.get(name)))
        for label, values in own:
            if label in columns or (label != name and label in responses):
                raise InputError(f"The response {label!r} has the name of a class of another. Rename it.")
            columns[label], origins[label] = values, Origin(name, values is not column)
    return pd.DataFrame(columns, responses.index), origins


def _split(
    name: str, column: pd.Series, used: pd.Series, case: str | None, reference: str | None
) -> Iterator[tuple[str, pd.Series]]:
    levels = levels_of(used)
    first, base = (_named(key, name, own, levels) for key, own in (("case", case), ("reference", reference)))
    if len(levels) < 2 or (len(levels) == 2 and first is base is None):
        yield name, column
        return
    if first == base is not None:
        raise InputError(f"`case` and `reference` both name {first!r} for {name!r}. Name two levels.")
    if len(levels) == 2 and base is None:
        base = levels[1 - levels.index(first)]
    cases = [level for level in levels if level != base] if first is None else [first]
    if alone := [level for level in (*cases, base) if level is not None and (used == level).sum() < 2]:
        raise InputError(
            f"The response {name!r} has {len(levels):,} classes, and only one sample is in {listing(alone)}. "
            "Choose the classes with `subset`, or with `case` and `reference`."
        )
    for level in cases:
        codes = np.select([column == level, column.notna() if base is None else column == base], [1, 0], -1)
        other = str(base) if base is not None else REST + "'" * (level == REST)
        label = name if base is not None and len(cases) == 1 else f"{name}={level}"
        yield label, pd.Series(pd.Categorical.from_codes(codes, [other, str(level)]), column.index)


def with_baselines(covariates: pd.DataFrame, reference: Mapping[str, str]) -> pd.DataFrame:
    covariates = covariates.copy()
    for name in covariates.columns.intersection(list(reference)):
        levels = levels_of(covariates[name].dropna())
        base = _named("reference", name, reference[name], levels)
        order = sorted(levels, key=lambda level: level != base)
        covariates[name] = pd.Categorical(covariates[name].astype(object), order)
    return covariates


def code_event(column: pd.Series, case: str | None = None, reference: str | None = None) -> Event:
    name, labels = str(column.name), column.astype(object).map(cell_text, "ignore")
    labels = labels.mask(labels.map(lambda own: bool(_UNKNOWN.fullmatch(str(own)))))
    levels = levels_of(labels.dropna())
    if case == reference is not None:
        raise InputError(f"`case` and `reference` both name {case!r} for {name!r}. Name two levels.")
    if case is not None:
        events = [_named("case", name, case, levels)]
    elif reference is not None:
        events = [own for own in levels if own != _named("reference", name, reference, levels)]
    elif levels == ["1", "2"]:  # as R's survival package reads them
        events = ["2"]
    else:
        events = [own for own in levels if _HAPPENED.fullmatch(own)]
        if any(own not in events and not _CENSORED.fullmatch(own) for own in levels):
            raise InputError(
                f"The event indicator {name!r} has the levels {listing(levels, 8)}. Name the one that is the "
                "event in `case`, or code it as 0 and 1."
            )
    # A column called "censored" may well mark the samples without the event, and so may a lone 1 of R's.
    doubtful = levels in (["1"], ["1", "2"]) or bool(re.search(r"(?i)cens|cnsr|alive|living|survived", name))
    values = labels.isin(events).astype(float).where(labels.notna())
    return Event(name, [*map(str, events)], values, doubtful and case is reference is None)


def _named(key: str, name: str, wanted: str | None, levels: list) -> object | None:
    if wanted is not None and (level := find_level(wanted, levels)) is None:
        raise InputError(no_such_level(key, name, wanted, levels))
    return None if wanted is None else level

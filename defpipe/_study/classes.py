"""From variables with levels to the comparisons that they stand for."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._notices.notice import Notice, some
from defpipe._notices.study import UnknownLevels
from defpipe._reading.formats.vocabulary import is_unknown
from defpipe._reading.levels import find_level, no_such_level
from defpipe._study.study import Origin
from defpipe._study.variables import is_numeric, levels_of

REST = "the rest"
MOST_CLASSES = 200


def unknown_as_gaps(
    responses: pd.DataFrame, named: Mapping[str, Collection[str]], notices: list[Notice]
) -> pd.DataFrame:
    """Make gaps of levels such as Unknown, unless the user `named` them or too few levels would be left."""
    responses = responses.copy()
    for name, column in list(responses.items()):
        levels = [] if is_numeric(column) else levels_of(column.dropna())
        wanted = [find_level(value, levels) for value in named.get(name, ())]
        unknown = [level for level in levels if is_unknown(str(level)) and level not in wanted]
        if not unknown:
            continue
        is_kept = len(levels) - len(unknown) < 2
        if is_kept and wanted:  # the user has seen the levels, and chosen
            continue
        notices.append(UnknownLevels(some(unknown), column.isin(unknown).sum(), is_kept, response=name))
        if not is_kept:
            responses[name] = column.mask(column.isin(unknown))
    return responses


def comparisons(
    responses: pd.DataFrame,
    complete: np.ndarray,
    case: Mapping[str, str],
    reference: Mapping[str, str],
    times: Collection[str],
    optional: Collection[str] = (),
) -> tuple[pd.DataFrame, dict[str, Origin], dict[str, InputError]]:
    """Make one response for each two-level comparison, and say where each came from.

    Numbers and `times` stay as they are. Only `complete` samples decide which levels there are. An
    `optional` response that must be refused is left out, and the reasons are returned last.
    """
    columns = {}
    origins = {}
    refused = {}
    for name, column in responses.items():
        parts = [(name, column)]
        if not (is_numeric(column) or name in times):
            try:
                parts = [
                    *_split(name, column, column[complete].dropna(), case.get(name), reference.get(name))
                ]
            except InputError as error:
                if name not in optional:
                    raise
                refused[name] = error
                continue
        for label, values in parts:
            if label in columns or (label != name and label in responses):
                raise InputError(f"The response {label!r} has the name of a class of another. Rename it.")
            columns[label] = values
            origins[label] = Origin(name, values is not column, (values.isna() & column.notna()).to_numpy())
    return pd.DataFrame(columns, responses.index), origins, refused


def _split(
    name: str, column: pd.Series, used: pd.Series, case: str | None, reference: str | None
) -> Iterator[tuple[str, pd.Series]]:
    """Yield the label and the two-level column of each comparison that a response with levels stands for.

    Each case is set against the `reference`, or else against the rest. `used` is the column on the samples
    that count.
    """
    levels = levels_of(used)
    first = named_level("case", name, case, levels)
    base = named_level("reference", name, reference, levels)
    if len(levels) < 2 or (len(levels) == 2 and first is base is None):
        yield name, column
        return
    if first == base is not None:
        raise InputError(f"`case` and `reference` both name {first!r} for {name!r}. Name two levels.")
    if len(levels) == 2 and base is None:
        base = levels[1 - levels.index(first)]
    cases = [level for level in levels if level != base] if first is None else [first]
    sizes = used.value_counts()
    if alone := [level for level in (*cases, base) if level is not None and sizes[level] < 2]:
        raise InputError(
            f"The response {name!r} has {len(levels):,} classes, and only one sample is in {listing(alone)}. "
            "Choose the classes with `subset`, or with `case` and `reference`.",
            gist="It has a class of only one sample.",
        )
    if len(cases) > MOST_CLASSES:
        raise InputError(
            f"The response {name!r} has {len(levels):,} classes, and the limit is {MOST_CLASSES}. Check that "
            "it is not an id, and choose the classes with `subset` or `case`.",
            gist=f"It has over {MOST_CLASSES} classes.",
        )
    for level in cases:
        codes = np.select([column == level, column.notna() if base is None else column == base], [1, 0], -1)
        other = str(base) if base is not None else REST + "'" * (level == REST)
        label = name if base is not None and len(cases) == 1 else f"{name}={level}"
        yield label, pd.Series(pd.Categorical.from_codes(codes, [other, str(level)]), column.index)


def with_baselines(covariates: pd.DataFrame, reference: Mapping[str, str]) -> pd.DataFrame:
    """Make each covariate that `reference` names categorical, with the named level first."""
    covariates = covariates.copy()
    for name in covariates.columns.intersection(list(reference)):
        levels = levels_of(covariates[name].dropna())
        base = named_level("reference", name, reference[name], levels)
        order = sorted(levels, key=lambda level: level != base)
        covariates[name] = pd.Categorical(covariates[name].astype(object), order)
    return covariates


def named_level(key: str, name: str, wanted: str | None, levels: list) -> object | None:
    """Find the level that the configuration's `key` names for the variable `name`, if it names any."""
    if wanted is None:
        return None
    level = find_level(wanted, levels)
    if level is None:
        raise InputError(no_such_level(key, name, wanted, levels))
    return level

"""The variables of several cohorts, one below the other. They must mean the same in each."""

from collections.abc import Iterator, Mapping

import pandas as pd

from defpipe._config.parts import COHORT
from defpipe._errors import InputError, listing
from defpipe._notices.study import CohortsInOtherUnits
from defpipe._reading.formats.numbers import cell_text
from defpipe._reading.formats.vocabulary import is_donor_name, is_unknown
from defpipe._reading.joined import Joined, Variables
from defpipe._reading.levels import as_labels
from defpipe._study.codes import with_codes_as_levels
from defpipe._study.variables import is_numeric

FAR_RATIO = 5.0  # between two cohorts' standard deviations; months against years is 12


def stack_variables(reads: Mapping[str, Joined], sources: pd.Series) -> Variables:
    """Stack each part's variables, and add the cohort to the covariates unless one of them determines it."""
    by_role = {
        role: {name: getattr(read.variables, role) for name, read in reads.items()}
        for role in Variables._fields
    }
    first = next(iter(reads.values()))
    for role, tables in by_role.items():
        for variable in getattr(first.variables, role) if role in ("responses", "events", "modifier") else ():
            columns = {name: table[variable] for name, table in tables.items()}
            # In a trial, every cohort may have had one arm. One whose times are all events is whole too.
            _check_same_levels(
                variable, columns, needs_two=role == "responses" and variable not in first.matched
            )
    for role in ("groups", "unit"):
        by_role[role] = {name: _as_its_own(name, table) for name, table in by_role[role].items()}
    stacked = Variables(**{role: _stacked(tables, len(sources)) for role, tables in by_role.items()})
    coded = with_codes_as_levels(stacked.covariates, [])
    labels = (column for _, column in coded.items() if not is_numeric(column))
    if any(sources.groupby(column, observed=True).nunique().max() == 1 for column in labels):
        return stacked
    return stacked._replace(covariates=stacked.covariates.assign(**{COHORT: sources}))


def stack_labels(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack variables that are not in the model. A cohort that lacks one has gaps."""
    own = [
        table.astype(object).assign(
            **dict(_as_its_own(name, table.filter([*filter(is_donor_name, table)])).items())
        )
        for name, table in tables.items()
    ]
    return pd.concat(own, ignore_index=True).astype(object)


def _as_its_own(cohort: str, labels: pd.DataFrame) -> pd.DataFrame:
    """Put the cohort's name before each label, since two cohorts may both have a donor D1."""
    return labels.astype(object).map(lambda label: f"{cohort}/{cell_text(label)}", "ignore")


def _stacked(tables: Mapping[str, pd.DataFrame], n: int) -> pd.DataFrame:
    """Stack each variable as numbers, or else as labels in the first cohort's spelling."""
    stacked = pd.DataFrame(index=range(n))
    for variable, first in next(iter(tables.values())).items():
        columns = {name: table[variable] for name, table in tables.items()}
        kinds = {is_numeric(column): name for name, column in columns.items() if column.notna().any()}
        if len(kinds) > 1:
            raise _coded_differently(variable, {name: columns[name] for name in kinds.values()})
        cells = [cell for column in columns.values() for cell in column.astype(object)]
        if False not in kinds:
            stacked[variable] = pd.Series(cells, dtype=float)
            continue
        spellings = {str(cell).casefold(): str(cell) for cell in reversed(cells) if pd.notna(cell)}
        labels = as_labels([spellings[str(cell).casefold()] if pd.notna(cell) else "" for cell in cells])
        has_order = isinstance(first.dtype, pd.CategoricalDtype) and set(labels.dropna()) <= set(
            first.cat.categories
        )
        stacked[variable] = labels.astype(object).astype(first.dtype) if has_order else labels
    return stacked


def _check_same_levels(variable: str, columns: Mapping[str, pd.Series], needs_two: bool) -> None:
    """Refuse a variable whose levels differ between the cohorts, or a response that one of them lacks."""
    levels = {
        name: {cell_text(cell).casefold() for cell in column.dropna().unique() if not is_unknown(str(cell))}
        for name, column in columns.items()
    }
    widest = max(levels, key=lambda name: len(levels[name]))
    has_levels = len(levels[widest]) <= 2 or not is_numeric(columns[widest])
    for name, own in levels.items():
        is_cut = len(own) == 2 and len(levels[widest]) > 10  # a quantity in one, and two classes in another
        if (has_levels or is_cut) and not own <= levels[widest]:
            raise _coded_differently(variable, {each: columns[each] for each in (widest, name)})
        if needs_two and len(own) < 2:
            held = f"only {listing(columns[name].dropna().map(cell_text).unique())}" if own else "no value"
            raise InputError(
                f"The cohort {name!r} has {held} for the response {variable!r}. Samples are compared only "
                "within their cohort, so it can tell nothing. Leave it out."
            )


def _coded_differently(variable: str, columns: Mapping[str, pd.Series]) -> InputError:
    each = ", and ".join(
        f"{name!r} has {listing(column.dropna().astype(object).map(cell_text).unique(), 4)}"
        for name, column in columns.items()
    )
    return InputError(f"The cohorts code {variable!r} differently: {each}. Code it alike in their sheets.")


def check_units(reads: Mapping[str, Joined]) -> Iterator[CohortsInOtherUnits]:
    """Doubt a quantity that varies far more in one cohort. A survival time is ranked within each."""
    first = next(iter(reads.values()))
    for variable, column in first.variables.responses.items():
        if is_numeric(column) and column.nunique() > 2 and variable not in first.roles.event:
            spreads = pd.Series(
                {name: read.variables.responses[variable].std() for name, read in reads.items()}
            )
            if spreads.max() > FAR_RATIO * spreads.min() > 0:
                yield CohortsInOtherUnits(
                    variable, (spreads.idxmax(), spreads.idxmin()), spreads.max() / spreads.min()
                )

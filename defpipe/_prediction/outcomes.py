"""Judge predictions against the new samples' outcomes, where those are given."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._errors import InputError
from defpipe._inference.performance import Measure, Order, concordance, r_squared
from defpipe._prediction.stored_models import StoredModel
from defpipe._reading.levels import find_level
from defpipe._solver.state import Floats
from defpipe._study.classes import REST, unknown_as_gaps
from defpipe._study.events import code_event
from defpipe._study.follow_up import with_follow_up
from defpipe._study.variables import is_numeric, transformed

FEWEST_JUDGED = 5


class OutcomeNames(NamedTuple):
    """The variables of the new samples that make up one response."""

    variable: str
    event: str | None
    follow_up: str | None


class Judged(NamedTuple):
    samples: int
    measure: Measure  # R² for a quantity or a count, and otherwise the concordance


class Unjudged(NamedTuple):
    """An outcome that is given, but not as the run had it."""

    variable: str
    found: list[str]  # its levels; none if too few samples have it


def judge(
    model: StoredModel, names: OutcomeNames, variables: pd.DataFrame, predictions: Floats, z: float
) -> Judged | Unjudged | None:
    """Measure one response's predictions. None if the samples come without its outcome."""
    if names.variable not in variables or (names.event and names.event not in variables):
        return None
    column = variables[names.variable]
    event = None
    if names.event:
        column, event = _times(model, names, variables)
    elif model.case is not None:
        column = _cases(model, column)
    if column is None or not is_numeric(column):
        return Unjudged(names.variable, [*map(str, variables[names.variable].dropna().unique())])
    known = column.notna().to_numpy() & ~np.isnan(predictions)
    column = column[known]
    if len(column) < FEWEST_JUDGED or column.nunique() < 2:
        return Unjudged(names.variable, [])
    y = column.to_numpy(float)
    predictions = predictions[known]
    units = np.arange(len(y))
    if model.case is not None:
        order = Order(-y, y) if event is None else Order(y, event[known])
        return Judged(len(y), concordance(predictions, order, units, z))
    if model.link == "log":
        y, predictions = np.log1p(np.maximum(y, 0)), np.log1p(predictions)
    elif model.response_transform != "none":
        y = transformed(column, model.response_transform)
    return Judged(len(y), r_squared(y - predictions, y - y.mean(), units, z))


def _cases(model: StoredModel, column: pd.Series) -> pd.Series | None:
    """Code the run's case as 1 and its reference as 0. None if the levels are not the run's."""
    assert model.case is not None and model.reference is not None
    named = {str(column.name): [model.case, model.reference]}
    column = unknown_as_gaps(column.to_frame(), named, []).iloc[:, 0].astype(object)
    levels = column.dropna().unique()
    case = find_level(model.case, levels)
    others = levels if model.reference.startswith(REST) else [find_level(model.reference, levels)]
    if len(levels) > 1 and (case is None or others[0] is None):
        return None
    return (column == case).astype(float).where(column.isin([case, *others]) & column.notna())


def _times(
    model: StoredModel, names: OutcomeNames, variables: pd.DataFrame
) -> tuple[pd.Series | None, Floats]:
    """Read censored times. The indicator goes by the run's levels if it has only those."""
    assert model.case is not None
    column = variables[names.event]
    events = model.case.split(", ")
    levels = {*map(str, column.dropna().unique())}
    if levels <= {*events, *(model.reference or "").split(", ")}:
        event = code_event(
            column.astype(object).map(lambda level: int(str(level) in events), "ignore").rename("event")
        )
    else:
        event = code_event(column)
        if event.is_ambiguous:
            raise InputError(
                f"It is not clear which level of {names.event!r} is the event. Code it as the run's was, "
                f"with {model.case} for the event."
            )
    time = variables[names.variable]
    if names.follow_up in variables:
        time = with_follow_up(time, variables[names.follow_up], event, [])
    return time.where(event.values.notna()), event.values.to_numpy()

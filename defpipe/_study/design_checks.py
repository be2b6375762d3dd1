"""Warnings that a variable may have been given the wrong part, or none."""

import re
from collections.abc import Iterator
from math import gcd
from typing import Literal

import numpy as np
import pandas as pd

from defpipe._inference.models import Model
from defpipe._notices.notice import Doubt, some
from defpipe._notices.study import BaselineIsCase, CodesAsQuantity, EventGuessed, NoCensoring, UndeclaredTime
from defpipe._reading.formats.vocabulary import is_donor_name, is_event_name, is_time_name
from defpipe._study.study import Event, Study
from defpipe._study.variables import is_numeric

_FEW = 12
_FAR_APART = 10
_LONG = 1e7  # repeated numbers above this are serial numbers, such as those of slides
_LABEL = re.compile(
    r"(?i)(.*[\W_])?(batch|plate|slide|chip|lane|run|site|cent(re|er)|group|class|cluster|block)([\W_].*)?"
)
_BASELINE = re.compile(
    r"(?i)(.*[\W_])?(controls?|ctrl|ctl|normal|healthy|untreated|placebo|wt|wild.?type|mock|vehicle|dmso|sham"
    r"|naive|baseline|living|alive|unaffected|uninfected|unstimulated|benign|scrambled?|never|non.*"
    r"|hc|no|neg|negative)([\W_].*)?"
)


def undeclared_labels(column: pd.Series, role: Literal["response", "covariate"]) -> Iterator[Doubt]:
    """Warn of repeated whole numbers that are fitted as a quantity, but may be labels."""
    if not is_numeric(column) or (column != column.round()).any():
        return
    sizes = column.value_counts()
    if not 3 <= len(sizes) <= len(column) / 2:
        return
    name = str(column.name)
    if len(sizes) <= _FEW or _LABEL.fullmatch(name) or is_donor_name(name) or _are_codes(sizes):
        yield CodesAsQuantity(name, role, some(f"{value:.0f}" for value in sorted(sizes.index)))


def _are_codes(sizes: pd.Series) -> bool:
    """Whether numbers repeat as no measurement would: as 1, 1, 2, 2, …, or though they lie far apart."""
    codes = np.sort(sizes.index.to_numpy())
    steps = np.diff(codes)
    if codes[0] > _LONG or (sizes.nunique() == 1 and (steps == 1).all()):
        return True
    rounding = gcd(*map(int, steps))  # a quantity may be rounded to hundreds
    rest = sizes.iloc[1:]  # the commonest value may be a quantity's 0
    return rest[rest > 1].sum() >= rest.sum() / 2 and np.median(steps) >= _FAR_APART * rounding


def doubts_about_event(name: str, event: Event) -> Iterator[Doubt]:
    """Warn if the indicator of the time `name` may be the wrong way round, or marks no time as censored."""
    if event.doubtful:
        yield EventGuessed(event.name, some(event.levels))
    elif event.values.all():
        yield NoCensoring(len(event.values), response=name)


def check_design(study: Study, name: str, rows: np.ndarray, model: Model, declared: bool) -> Iterator[Doubt]:
    """Warn of a response that looks like something else. `declared` says that the user named its family."""
    column = study.responses[name].iloc[rows]
    others = study.others.iloc[rows] if study.others.size else {}
    is_time = name in study.events
    if not (declared or is_time):
        yield from undeclared_labels(column, "response")
    if model.case and not study.origins[name].arranged:
        baselines = [str(level) for level in column.unique() if _BASELINE.fullmatch(str(level))]
        if baselines == [model.case]:
            yield BaselineIsCase(model.case, response=name)
    if is_time_name(name) and not (is_time or model.case) and column.min() >= 0:
        beside = [*others.items(), *study.covariates.items(), *study.responses.items()]
        if events := [other for other, values in beside if is_event_name(other) and values.nunique() == 2]:
            yield UndeclaredTime(some(events), response=name)

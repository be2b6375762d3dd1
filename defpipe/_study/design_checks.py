"""Warnings that a variable may have been given the wrong part, or none."""

import re
from collections.abc import Iterator
from math import gcd

import numpy as np
import pandas as pd

from defpipe._errors import listing
from defpipe._inference.models import Model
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


def undeclared_labels(column: pd.Series, role: str) -> Iterator[str]:
    """Warn of repeated whole numbers that are fitted as a quantity, but may be labels."""
    if not is_numeric(column) or (column != column.round()).any():
        return
    sizes = column.value_counts()
    if not 3 <= len(sizes) <= len(column) / 2:
        return
    name = str(column.name)
    if len(sizes) <= _FEW or _LABEL.fullmatch(name) or is_donor_name(name) or _are_codes(sizes):
        values = listing((f"{value:.0f}" for value in sorted(sizes.index)), 6)
        yield (
            f"The {role} {name!r} is a few repeated whole numbers ({values}), and is fitted as a quantity. "
            "If they are labels, such as batches or classes, name it in `categorical` (in Python, use a "
            "categorical dtype)."
        )


def _are_codes(sizes: pd.Series) -> bool:
    """Whether numbers repeat as no measurement would: as 1, 1, 2, 2, …, or though they lie far apart."""
    codes = np.sort(sizes.index.to_numpy())
    steps = np.diff(codes)
    if codes[0] > _LONG or (sizes.nunique() == 1 and (steps == 1).all()):
        return True
    rounding = gcd(*map(int, steps))  # a quantity may be rounded to hundreds
    rest = sizes.iloc[1:]  # the commonest value may be a quantity's 0
    return rest[rest > 1].sum() >= rest.sum() / 2 and np.median(steps) >= _FAR_APART * rounding


def doubts_about_event(name: str, event: Event) -> Iterator[str]:
    """Warn if the indicator of the time `name` may be the wrong way round, or marks no time as censored."""
    if event.doubtful:
        yield (
            f"In {event.name!r}, {listing(event.levels)} was taken for the event. If it marks the censored "
            "times, name the other level in `case`."
        )
    elif event.values.all():
        yield (
            f"The response {name!r} has no censored time: all {len(event.values):,} samples had the event. "
            "If those without it were left out, the results are biased: put them back, with the time of "
            "their last follow-up."
        )


def check_design(study: Study, name: str, rows: np.ndarray, model: Model, declared: bool) -> Iterator[str]:
    """Warn of a response that looks like something else. `declared` says that the user named its family."""
    column = study.responses[name].iloc[rows]
    others = study.others.iloc[rows] if study.others.size else {}
    is_time = name in study.events
    if not (declared or is_time):
        yield from undeclared_labels(column, "response")
    guessed = model.case and not study.origins[name].arranged
    if guessed:
        baselines = [str(level) for level in column.unique() if _BASELINE.fullmatch(str(level))]
        if baselines == [model.case]:
            yield (
                f"For the response {name!r}, {model.case!r} is the case, though it sounds like the baseline. "
                "To turn the comparison round, name it in `reference`."
            )
    if is_time_name(name) and not (is_time or model.case) and column.min() >= 0:
        beside = [*others.items(), *study.covariates.items(), *study.responses.items()]
        if events := [other for other, values in beside if is_event_name(other) and values.nunique() == 2]:
            yield (
                f"The response {name!r} looks like a follow-up time, beside {listing(events)}. It is tested "
                "as if every event had been seen. If some times are censored, name the indicator in `event`."
            )

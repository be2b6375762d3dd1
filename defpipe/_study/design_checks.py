"""Warnings that a variable may have been given the wrong part, or none."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from defpipe._errors import listing
from defpipe._inference.models import Model
from defpipe._reading.formats.vocabulary import is_donor_name, is_event_name, is_time_name
from defpipe._study.study import Study
from defpipe._study.variables import is_numeric

_FEW = 12
_LONG = 1e7  # repeated numbers above this are serial numbers, such as those of slides
_LABEL = re.compile(
    r"(?i)(.*[\W_])?(batch|plate|slide|chip|lane|run|site|cent(re|er)|group|class|cluster|block)([\W_].*)?"
)
_BASELINE = re.compile(
    r"(?i)(.*[\W_])?(controls?|ctrl|ctl|normal|healthy|untreated|placebo|wt|wild.?type|mock|vehicle|dmso|sham"
    r"|naive|baseline|living|alive|unaffected|uninfected|unstimulated|benign|scrambled?|never|non.*"
    r"|hc|no|neg|negative)([\W_].*)?"
)
_ANSWERS = {"0", "1", "true", "false", "yes", "no", "y", "n"}


def undeclared_labels(column: pd.Series, role: str) -> Iterator[str]:
    if not is_numeric(column) or (column != column.round()).any() or (count := column.nunique()) < 3:
        return
    named = _LABEL.fullmatch(name := str(column.name)) or is_donor_name(name)
    if count <= len(column) / 2 and (count <= _FEW or named or column.min() > _LONG):
        values = listing((f"{value:.0f}" for value in sorted(column.unique())), 6)
        yield (
            f"The {role} {name!r} is a few repeated whole numbers ({values}), and is fitted as a quantity. "
            "If they are labels, such as batches or classes, name it in `categorical` (in Python, use a "
            "categorical dtype)."
        )


def check_design(study: Study, name: str, rows: np.ndarray, model: Model, declared: bool) -> Iterator[str]:
    """For one response. `declared` says that the user named its family."""
    column, others = study.responses[name].iloc[rows], study.others.iloc[rows] if study.others.size else {}
    if not (declared or model.censored):
        yield from undeclared_labels(column, "response")
    guessed = model.case and not study.origins[name].arranged
    if guessed and [str(own) for own in column.unique() if _BASELINE.fullmatch(str(own))] == [model.case]:
        yield (
            f"For the response {name!r}, {model.case!r} is the case, though it sounds like the baseline. "
            "To turn the comparison round, name it in `reference`."
        )
    if is_time_name(name) and not (model.censored or model.case) and column.min() >= 0:
        beside = [*others.items(), *study.covariates.items(), *study.responses.items()]
        if events := [own for own, values in beside if is_event_name(own) and values.nunique() == 2]:
            yield (
                f"The response {name!r} looks like a follow-up time, beside {listing(events)}. It is tested "
                "as if every event had been seen. If some times are censored, name the indicator in `event`."
            )
    for other, values in others.items():
        values = values.dropna().astype(str)
        if is_donor_name(other) and values.duplicated().any() and not set(values.str.lower()) <= _ANSWERS:
            yield (
                f"{other!r} repeats, and is not used, but the tests need independent samples. Name it in "
                "`unit` to combine each one's samples, or in `covariates` and `categorical` for pairs."
            )

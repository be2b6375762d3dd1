"""What the public functions do with their arguments."""

import logging
import operator
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from defpipe._config.methods import MethodOptions
from defpipe._config.validation import validate
from defpipe._errors import InputError, StudyWarning
from defpipe._study.setup import Setup

Matrix: TypeAlias = pd.DataFrame | ArrayLike
Variables: TypeAlias = pd.Series | pd.DataFrame | ArrayLike


def options_from(arguments: Mapping[str, Any]) -> MethodOptions:
    """The settings among a function's arguments, so that a new one need only be named there."""
    threads = arguments.get("threads", 1)
    if not hasattr(threads, "__index__") or operator.index(threads) < 1:
        raise InputError(f"`threads` is {threads!r}, but should be a whole number of at least 1.")
    return validate(
        MethodOptions, {key: arguments[key] for key in MethodOptions.model_fields if key in arguments}
    )


def warn_caller(messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        warnings.warn(message, StudyWarning, stacklevel=3)


def asked_for(y: Variables | None, features: Iterable[str | int] | str | None) -> list[str] | None:
    wanted = [features] if isinstance(features, str) else None if features is None else [*map(str, features)]
    if y is None or wanted == []:
        raise InputError("There is nothing to test. Give `y`, and either some `features` or None for all.")
    return wanted


def cases_of(setup: Setup) -> dict[str, str]:
    """They are logged, since a warning would stop programs that treat warnings as errors."""
    cases = {own.name: case for own in setup.responses if (case := own.question.model.case)}
    for name, case in cases.items():
        guessed = pd.api.types.is_string_dtype(setup.study.responses[name].dtype)
        level = logging.WARNING if guessed else logging.INFO
        logging.getLogger("defpipe").log(level, "For the response %r, the case is %r.", name, case)
    for name, event in setup.study.events.items():
        cases[name] = ", ".join(event.levels)
        logging.getLogger("defpipe").info(
            "For %r, the event is %r (%d).", name, cases[name], event.values.sum()
        )
    return cases

"""What the public functions do with their arguments."""

import logging
import operator
import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from defpipe._config.methods import MethodOptions
from defpipe._config.validation import validate
from defpipe._errors import InputError, StudyWarning
from defpipe._study.coding import Coding
from defpipe._study.setup import Setup

Matrix: TypeAlias = pd.DataFrame | ArrayLike
Variables: TypeAlias = pd.Series | pd.DataFrame | ArrayLike
Relatives: TypeAlias = pd.DataFrame | ArrayLike | str | PathLike[str]


def options_from(arguments: Mapping[str, Any]) -> MethodOptions:
    """Check and collect the settings among a function's arguments. A new one need only be named there."""
    threads = arguments.get("threads", 1)
    if not hasattr(threads, "__index__") or operator.index(threads) < 1:
        raise InputError(f"`threads` is {threads!r}, but should be a whole number of at least 1.")
    return validate(
        MethodOptions, {key: arguments[key] for key in MethodOptions.model_fields if key in arguments}
    )


def warn_caller(messages: Iterable[str]) -> None:
    """Give each message once, as a warning at the line that called the public function."""
    for message in dict.fromkeys(messages):
        warnings.warn(message, StudyWarning, stacklevel=3)


def asked_for(y: Variables | None, features: Iterable[str | int] | str | None) -> list[str] | None:
    """List the features to report, or None for all. Refuse a call that would test nothing."""
    wanted = None
    if features is not None:
        wanted = [features] if isinstance(features, str) else [*map(str, features)]
    if y is None or wanted == []:
        raise InputError("There is nothing to test. Give `y`, and either some `features` or None for all.")
    return wanted


def annotated(table: pd.DataFrame, setup: Setup) -> pd.DataFrame:
    """Add to a table's `attrs` what a run would have said of each response."""
    table.attrs["case"] = cases_of(setup)
    codings = {response.name: Coding.of(response, setup.study) for response in setup.responses}
    table.attrs["reference"] = {name: each.reference for name, each in codings.items() if each.reference}
    if setup.study.relatedness:
        table.attrs["relatedness"] = {
            response.name: {"share": response.resemblance.share, "tau": response.resemblance.tau}
            for response in setup.responses
            if response.resemblance
        }
    return table


def cases_of(setup: Setup) -> dict[str, str]:
    """Find the level that each response's positive statistics point to. Log it, and any change of test.

    A warning would stop programs that treat warnings as errors.
    """
    logger = logging.getLogger("defpipe")
    cases = {response.name: response.case for response in setup.responses if response.case is not None}
    for name, case in cases.items():
        if event := setup.study.events.get(name):
            logger.info("For %r, the event is %r (%d).", name, case, event.values.sum())
        else:
            guessed = pd.api.types.is_string_dtype(setup.study.responses[name].dtype)
            level = logging.WARNING if guessed else logging.INFO
            logger.log(level, "For the response %r, the case is %r.", name, case)
    for label, sentence in setup.reading:
        if label.startswith("Test of "):
            logger.warning("%s: %s", label, sentence)
        elif label.startswith(("Relatedness of ", "Background")):
            logger.info("%s: %s", label, sentence)
    return cases

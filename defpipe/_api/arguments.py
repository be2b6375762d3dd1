"""What the public functions do with their arguments."""

import operator
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from defpipe._config.methods import MethodOptions
from defpipe._config.validation import validate
from defpipe._errors import InputError, StudyWarning

Matrix = pd.DataFrame | ArrayLike
Variables = pd.Series | pd.DataFrame | ArrayLike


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

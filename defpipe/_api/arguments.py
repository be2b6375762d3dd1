"""What the public functions do with their arguments."""

import operator
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from defpipe._config.methods import MethodOptions
from defpipe._config.validation import validate
from defpipe._errors import InputError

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


def asked_for(y: Variables | None, features: Iterable[str | int] | str | None) -> list[str] | None:
    """List the features to report, or None for all. Refuse a call that would test nothing."""
    wanted = None
    if features is not None:
        wanted = [features] if isinstance(features, str) else [*map(str, features)]
    if y is None or wanted == []:
        raise InputError("There is nothing to test. Give `y`, and either some `features` or None for all.")
    return wanted

"""What the public functions do with their arguments."""

import operator
import warnings
from collections.abc import Iterable
from typing import Any

from defpipe._errors import InputError, StudyWarning


def check_threads(threads: Any) -> int:
    if not hasattr(threads, "__index__") or operator.index(threads) < 1:
        raise InputError(f"`threads` is {threads!r}, but should be a whole number of at least 1.")
    return operator.index(threads)


def warn_caller(messages: Iterable[str], depth: int = 0) -> None:
    for message in dict.fromkeys(messages):
        warnings.warn(message, StudyWarning, stacklevel=3 + depth)

"""model.parquet: all that is needed to predict, as plain numbers."""

import hashlib
from typing import NamedTuple

MODEL_FILE = "model.parquet"
MODEL = {
    "response": "string",
    "term": "string",
    "name": "string",
    "symbol": "string",
    "level": "string",
    "weight": "double",
    "mean": "double",
    "sd": "double",
    # The rest are on a response's row for the intercept.
    "link": "string",
    "case": "string",
    "reference": "string",
    "event": "string",
    "transform": "string",
    "library_size": "double",
    "response_transform": "string",
}


def digest_of_level(level: object) -> str:
    """Stand in for a covariate's level, whose name is not shared, in whatever letter case it is written."""
    return hashlib.sha256(str(level).casefold().encode(errors="backslashreplace")).hexdigest()[:16]


class CovariateTerm(NamedTuple):
    """What one row of an adjustment's covariates stands for."""

    name: str
    level: str | None  # a digest of it; None for a number
    is_shared: bool  # or else it would tell of a few participants

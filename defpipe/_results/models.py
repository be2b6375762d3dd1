"""model.parquet: all that is needed to predict, as plain numbers."""

import hashlib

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

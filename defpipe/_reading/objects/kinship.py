"""The `kinship` of a Python caller."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions
from defpipe._errors import InputError
from defpipe._notices.notice import Notice
from defpipe._reading.kinship import Kinship, check_size, from_square, symmetric
from defpipe._reading.kinship_files import read_kinship

_ORIGIN = "`kinship`"


def as_kinship(given: Any, ids: pd.Index, notices: list[Notice]) -> Kinship:
    """Make a kinship of a file's path, a square table with ids, or an array in the order of `ids`."""
    if isinstance(given, str | PathLike):
        return read_kinship(Path(given), InputOptions.model_validate({}), notices)
    if hasattr(given, "tocsr"):
        from scipy import sparse

        _check_shape(given.shape, ids)
        return Kinship(_ORIGIN, symmetric(_ORIGIN, sparse.csr_array(given, dtype=float), ids), [list(ids)])
    if not isinstance(given, pd.DataFrame):
        _check_shape(np.shape(given), ids)
        given = pd.DataFrame(np.asarray(given), ids, ids)
    check_size(_ORIGIN, len(given))
    try:
        values = given.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"{_ORIGIN} holds text. Put the ids in its index, as with `pd.read_csv(path, index_col=0)`."
        ) from None
    return from_square(_ORIGIN, values, [*map(str, given.index)], [*map(str, given.columns)])


def _check_shape(shape: tuple[int, ...], ids: pd.Index) -> None:
    """Refuse an array that has not a row and a column for each sample."""
    if shape != (len(ids), len(ids)):
        raise InputError(
            f"{_ORIGIN} has shape {shape}, but should be square, with a row and a column for each of the "
            f"{len(ids):,} samples. To join it by id, give a DataFrame."
        )

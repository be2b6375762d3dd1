"""A caller's matrix, as numbers under names."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._reading.objects.foreign import (
    Unindexed,
    from_anndata,
    from_polars,
    is_anndata,
)
from defpipe._solver.state import Floats


class Named(NamedTuple):
    """A matrix whose features have names, and whose samples may have ids."""

    values: Floats
    ids: pd.Index | None
    names: list[str]


def as_matrix(matrix: Any, role: str) -> Named:
    """Convert a caller's matrix to samples × features in float64.

    An array's features are named by position. `role` is what messages call the matrix.
    """
    matrix = from_anndata(matrix) if is_anndata(matrix) else from_polars(matrix)
    if hasattr(matrix, "toarray"):
        matrix = matrix.toarray()
    frame = as_frame(matrix, role)
    names = [str(name) for name in frame.columns]
    refuse_repeats(pd.Index(names), f"The {role} repeats the feature names")
    try:
        values = frame.to_numpy(float)
    except (TypeError, ValueError):
        values = _numbers_from_objects(frame, role)
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"The {role} is infinite at sample {frame.index[row]!r}, feature {names[column]!r}. Make it a "
            "number, or NaN for a gap."
        )
    return Named(
        values, frame.index.map(str) if isinstance(matrix, pd.Series | pd.DataFrame) else None, names
    )


def _numbers_from_objects(frame: pd.DataFrame, role: str) -> Floats:
    """Convert a table of mixed types to float64, and refuse text that is no number."""
    numbers = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    is_text = np.isnan(numbers) & frame.notna().to_numpy()
    if is_text.any():
        row, column = np.argwhere(is_text)[0]
        raise InputError(
            f"The {role} holds the text {frame.iloc[row, column]!r} at sample {frame.index[row]!r}, feature "
            f"{frame.columns[column]!r}. Make it a number, or NaN for a gap."
        )
    return numbers


def as_frame(item: Any, role: str) -> pd.DataFrame:
    """Wrap an array, a list or a series as a table with a row for each sample."""
    if isinstance(item, pd.DataFrame):
        return item
    if isinstance(item, Unindexed):
        return item.table
    if isinstance(item, pd.Series | pd.Categorical):
        return pd.Series(item).to_frame(role if getattr(item, "name", None) is None else item.name)
    array = np.asarray(item, object if isinstance(item, list | tuple) else None)
    if array.ndim not in (1, 2):
        raise InputError(f"{role} must be an array or a pandas object, with one row for each sample.")
    return pd.DataFrame(array, copy=False)


def refuse_repeats(labels: pd.Index, problem: str) -> None:
    """Refuse labels that repeat, with a message that begins with `problem`."""
    if labels.has_duplicates:
        raise InputError(f"{problem} {listing(labels[labels.duplicated()].unique())}. Make them unique.")

"""The filters of the features. Arrays are samples × features."""

import numpy as np
import pandas as pd

from defpipe._notices.study import FilteredByExpression, FilteredByVariance
from defpipe._reading.formats.source import Source
from defpipe._study.transforms import column_blocks


def expressed(source: Source, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Mark the features that reach `min_expression` in `min_fraction` of the samples `rows`."""
    least = source.options.min_expression
    fraction = source.options.min_fraction
    if least is None:
        return np.ones(values.shape[1], bool)
    keep = np.count_nonzero((values >= least)[rows], axis=0) / len(rows) >= fraction
    if not keep.any():
        raise source.error(
            f"no feature reaches {least:g} in {fraction * 100:g}% of the samples. Lower `min_expression` or "
            "`min_fraction`."
        )
    source.tell(FilteredByExpression(keep.sum(), len(keep), least, fraction, _counted(values, rows)))
    return keep


def most_variable(source: Source, values: np.ndarray, rows: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Narrow the mask `among` to the `most_variable` features with the largest variance in `rows`."""
    count = source.options.most_variable
    if count is None:
        return among
    with np.errstate(over="ignore", invalid="ignore"):
        variances = np.concatenate([pd.DataFrame(block[rows]).var() for block in column_blocks(values)])
    candidates = np.flatnonzero(among)
    keep = np.zeros_like(among)
    keep[candidates[np.argsort(-variances[candidates], kind="stable")[:count]]] = True
    source.tell(FilteredByVariance(keep.sum(), among.sum(), _counted(values, rows)))
    return keep


def _counted(values: np.ndarray, rows: np.ndarray) -> int | None:
    """Count the samples that a filter went by, unless they are all."""
    return len(rows) if len(rows) < len(values) else None

"""The filters of the features. Arrays are samples × features."""

import numpy as np
import pandas as pd

from defpipe._reading.formats.source import Source
from defpipe._study.transforms import column_blocks
from defpipe._terminal import counted


def expressed(source: Source, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Mark the features that reach `min_expression` in `min_fraction` of the samples `rows`."""
    least = source.options.min_expression
    fraction = source.options.min_fraction
    if least is None:
        return np.ones(values.shape[1], bool)
    keep = np.count_nonzero((values >= least)[rows], axis=0) / len(rows) >= fraction
    rule = f"{least:g} in {fraction * 100:g}% of the samples{_among(values, rows)}"
    if not keep.any():
        raise source.error(f"no feature reaches {rule}. Lower `min_expression` or `min_fraction`.")
    source.account.note(
        "Filter", f"Kept the {keep.sum():,} of {counted(len(keep), 'feature')} that reach {rule}."
    )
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
    kept = f"{keep.sum():,} most variable of {counted(among.sum(), 'feature')}{_among(values, rows)}"
    source.account.note("Filter", f"Kept the {kept}.")
    return keep


def _among(values: np.ndarray, rows: np.ndarray) -> str:
    """Word the remark that a filter counted only the samples `rows`, unless they are all."""
    return f" (counting the {counted(len(rows), 'sample')} analysed)" if len(rows) < len(values) else ""

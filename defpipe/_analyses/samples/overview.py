"""The samples before any test: their principal components, distributions and outliers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._solver.geometry import lengths, project_out, span
from defpipe._solver.state import Floats
from defpipe._study.transforms import column_blocks
from defpipe._study.variables import is_numeric

VARIED = 1000
SAMPLED = 4000
COMPONENTS = 5
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
FAR = 5.0  # robust standard deviations


class Overview(NamedTuple):
    """A description of the samples. Each array but `variance_shares` has a row for each sample."""

    components: Floats
    variance_shares: Floats
    quantiles: Floats
    distance: Floats
    features: int


def describe_samples(values: Floats) -> Overview:
    """Find the samples' principal components, quantiles and distances from the median sample.

    `values` is samples × features. Features with gaps are left out.
    """
    spread = np.concatenate([block.std(axis=0) for block in column_blocks(values)])
    whole = np.flatnonzero(np.isfinite(spread))
    varied = values[:, whole[np.argsort(-spread[whole], kind="stable")[:VARIED]]]
    varied = varied / max(np.abs(varied).max(initial=0), 1e-300)
    centred = varied - varied.mean(axis=0)
    wide = varied.shape[1] >= len(varied)
    variances, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
    best = np.flatnonzero(variances > 1e-10 * variances.max(initial=0))[::-1][:COMPONENTS]
    components = vectors[:, best] if wide else centred @ vectors[:, best] / np.sqrt(variances[best])
    components *= np.sign(components[np.abs(components).argmax(axis=0), np.arange(len(best))])
    sampled = values[:, whole[:: 1 + len(whole) // SAMPLED]]
    return Overview(
        components * np.sqrt(len(values)),
        variances[best] / max(variances.sum(), 1e-300),
        np.quantile(sampled, QUANTILES, axis=1).T if len(whole) else np.full((len(values), 5), np.nan),
        _robust_scores(lengths(varied - np.median(varied, axis=0))),
        varied.shape[1],
    )


def _robust_scores(distances: Floats) -> Floats:
    """Turn distances into z-scores, by their median and median absolute deviation.

    The floor on the spread keeps a very even study from making outliers of trifles.
    """
    middle = np.median(distances)
    spread = max(1.4826 * np.median(np.abs(distances - middle)), 0.05 * middle, 1e-300)
    return (distances - middle) / spread


def explained(variable: pd.Series, target: pd.Series) -> float | None:
    """Return the R² of the target on the variable, less what chance would give; None if it cannot be told."""
    both = (variable.notna() & target.notna()).to_numpy()
    if both.sum() < 3 or (not is_numeric(target) and target.nunique() > 2):
        return None
    y = _coded(target[both])[-1]
    if not np.ptp(y):
        return None
    y = y - y.mean()
    if is_numeric(variable):
        x = _coded(variable[both])
        basis = span(x - x.mean(axis=1, keepdims=True))
        residual = project_out(basis, y)
        fitted = len(basis)
    else:
        codes, levels = pd.factorize(variable[both])
        residual = y - (np.bincount(codes, y) / np.bincount(codes))[codes]
        fitted = len(levels) - 1
    free = len(y) - 1 - fitted
    if free < 1:
        return None
    left = (lengths(residual) / lengths(y)) ** 2
    return max(0.0, float(1 - left * (len(y) - 1) / free))


def _coded(column: pd.Series) -> Floats:
    """Code a variable as rows of numbers: one scaled row if numeric, else an indicator for each level."""
    if is_numeric(column):
        return column.to_numpy(float)[None] / max(column.abs().max(), 1e-300)
    return pd.get_dummies(column.astype(object)).to_numpy(float).T

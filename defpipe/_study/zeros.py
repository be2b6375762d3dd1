"""Find the features that are zero in nearly all samples."""

import numpy as np

from defpipe._study.scales import are_counts, sampled

_NEARLY_ALL = 0.9


def nearly_all_zero(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Mark the features that are hardly expressed. Mutations and genotypes are meant to be rare."""
    zeros = values == 0
    counts = np.count_nonzero(zeros[rows], axis=0) if zeros.any() else np.zeros(values.shape[1])
    thin = counts >= _NEARLY_ALL * len(rows)
    return np.zeros_like(thin) if thin.any() and _are_carriers(values, thin) else thin


def _are_carriers(values: np.ndarray, thin: np.ndarray) -> bool:
    """Whether the `thin` features hold only 0, 1 and 2, in a matrix that is not one of counts."""
    some = sampled(values[:, np.flatnonzero(thin)[:: 1 + thin.sum() // 1000]])
    return bool(some.any() and np.isin(some, (0, 1, 2)).all() and not are_counts(sampled(values)))

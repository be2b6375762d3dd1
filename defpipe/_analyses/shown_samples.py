"""The samples that a plot has room for."""

import numpy as np

MOST_SAMPLES = 1_000  # in a plot


def some_samples(count: int) -> np.ndarray:
    """Choose the indices of at most `MOST_SAMPLES` of `count` samples, evenly spaced."""
    return np.unique(np.linspace(0, count - 1, min(count, MOST_SAMPLES)).round().astype(int))

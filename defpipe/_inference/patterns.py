"""How a residual's variance is spread over the matrix's patterns, once those are discounted.

The patterns are the eigenvectors of K. One more entry stands for all the directions that K lacks.
"""

import numpy as np

from defpipe._inference.panel import Panel
from defpipe._solver.state import Floats

RESIDUAL_TAUS = np.array([0, *2.0 ** np.arange(-4, 5), 64])
# A free shape fits noise better than a line does by about 1.7 log(patterns), and seldom by 3.
STEPS_PRICE = 3.0
LEAST_SHARE = 1e-6  # of the mean variance, so that a direction which a fit has emptied has a logarithm


def squares_by_pattern(panel: Panel, rows: Floats) -> Floats:
    """Split each row's squared length among the patterns."""
    assert panel.background is not None
    squares = panel.background.spectrum.coordinates(rows) ** 2
    rest = np.einsum("rs,rs->r", rows, rows) - squares.sum(axis=1)
    return np.column_stack([squares, np.maximum(rest, 0)])


def pattern_variances(panel: Panel, y_residual: Floats) -> Floats:
    """Estimate the variance vᵢ of a whitened Rʸ along each pattern, at a mean of 1.

    With the whitening undone, the variance is a line in the eigenvalue, 1 + τ̂κ. Where that fits badly, as it
    does under a strong donor effect, it is the likeliest step function that never falls as κ rises.
    """
    assert panel.background is not None
    kappa = np.append(panel.background.spectrum.values, 0.0)
    counts = np.append(np.ones(len(kappa) - 1), panel.m - len(kappa))
    colour = 1 + panel.background.tau * kappa
    squares = squares_by_pattern(panel, y_residual[None])[0] * colour

    shapes = np.vstack([1 + np.outer(RESIDUAL_TAUS, kappa), _steps(kappa, counts, squares)])
    deviances = np.log(shapes) @ counts + counts.sum() * np.log((1 / shapes) @ squares)
    deviances[-1] += STEPS_PRICE * np.log(np.count_nonzero(counts))
    variances = shapes[deviances.round(8).argmin()] / colour
    return variances / np.average(variances, weights=counts)


def _steps(kappa: Floats, counts: Floats, squares: Floats) -> Floats:
    """Fit variances that never fall as κ rises. Equal eigenvalues share one, as their axes are arbitrary."""
    _, level = np.unique(kappa.round(9), return_inverse=True)
    sizes = np.bincount(level, counts)
    filled = sizes > 0
    steps = np.zeros(len(sizes))
    means = np.bincount(level, squares)[filled] / sizes[filled]
    steps[filled] = rising_fit(means, sizes[filled])
    return np.maximum(steps[level], LEAST_SHARE * squares.sum() / counts.sum())


def rising_fit(values: Floats, weights: np.ndarray) -> Floats:
    """Fit the nearest sequence that never falls, by pooling neighbours that do.

    scipy has this, but in a package whose import takes a fifth of a small job's time.
    """
    pools: list[tuple[float, float, int]] = []  # each one's mean, weight and length
    for mean, weight in zip(values.tolist(), weights.tolist(), strict=True):
        length = 1
        while pools and pools[-1][0] > mean:
            earlier_mean, earlier_weight, earlier_length = pools.pop()
            mean = (mean * weight + earlier_mean * earlier_weight) / (weight + earlier_weight)
            weight += earlier_weight
            length += earlier_length
        pools.append((mean, weight, length))
    return np.repeat([pool[0] for pool in pools], [pool[2] for pool in pools])

"""A simulated hidden factor, such as a batch or a mix of cell types, that looks as real ones do."""

import numpy as np

from defpipe._inference.covariance import principal_axes
from defpipe._solver.state import Floats

COMPONENTS = 8


def leading_components(columns: Floats) -> Floats:
    """Return the leading principal components of some standardised features, a row of length 1 for each."""
    return principal_axes(columns).axes[:COMPONENTS]


def draw_factor(components: Floats, rng: np.random.Generator) -> Floats:
    """Mix the components at random, to a standard deviation of 1."""
    factor = rng.normal(size=len(components)) @ components
    return factor / factor.std()

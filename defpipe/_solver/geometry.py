"""Lengths and projections of vectors that are stored as rows."""

import numpy as np

from defpipe._solver.state import Floats

RANK_TOLERANCE = 1e-9


def lengths(rows: Floats) -> Floats:
    """Return each row's Euclidean length."""
    return np.sqrt(np.einsum("...i,...i->...", rows, rows))


def normalised(rows: Floats) -> Floats:
    """Scale each row to length 1. A row of zeros stays so."""
    return rows / np.maximum(lengths(rows), 1e-300)[..., None]


def span(rows: Floats) -> Floats:
    """Return orthonormal rows with the same span. The rows given should be of comparable length."""
    _, singular, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[singular > RANK_TOLERANCE * singular.max(initial=0.0)]


def project_out(basis: Floats, rows: Floats) -> Floats:
    """Return what is left of each row outside the span of the orthonormal `basis`."""
    return rows - (rows @ basis.T) @ basis


# Below, each problem of a block has rows of its own, shape (B, k, n).


def along(rows: Floats, vectors: Floats) -> Floats:
    """Return the products of each problem's rows with its vector, shape (B, k)."""
    return (rows @ vectors[..., None])[..., 0]


def combined(rows: Floats, weights: Floats) -> Floats:
    """Return the weighted sum of each problem's rows, shape (B, n)."""
    return (weights[:, None] @ rows)[:, 0]


def take_out(bases: Floats, rows: Floats) -> None:
    """Project each problem's orthonormal basis out of its rows, in place."""
    shares = rows @ bases.swapaxes(1, 2)
    rows -= shares * bases if bases.shape[1] == 1 else shares @ bases

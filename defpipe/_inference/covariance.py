"""The samples' covariance I + τK, and its symmetric roots. It is ours, not the paper's.

Multiplying every variable by A = (I + τK)^(−1/2) makes such samples independent again. The root is the
symmetric one, so that each row is still mostly its own sample.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from defpipe._solver.state import Floats

NEGLIGIBLE = 1e-10  # an eigenvalue, as a share of the largest


class EigenBlocks(NamedTuple):
    """The eigenvalues and eigenvectors of B diagonal blocks that have the same size s."""

    places: np.ndarray  # (B, s) the rows of the whole matrix that each block covers
    values: Floats  # (B, k)
    vectors: Floats  # (B, k, s)


class Spectrum(NamedTuple):
    """K's eigenvalues and eigenvectors. Those that are not listed have the eigenvalue 0.

    With `members`, an eigenvector is stored as one number for each group, and its entry for a sample is the
    sum over that sample's groups. So groups need no n × n matrix.
    """

    blocks: list[EigenBlocks]
    members: Any = None  # sparse, groups × samples: not 0 where the sample is in the group

    @property
    def values(self) -> Floats:
        return np.concatenate([block.values.ravel() for block in self.blocks])

    @property
    def cells(self) -> int:
        """The number of values that the eigenvectors take to store."""
        return sum(block.vectors.size for block in self.blocks)

    def coordinates(self, rows: Floats) -> Floats:
        """Return each row's products with the eigenvectors, in the order of `values`."""
        pooled = self._pooled(rows)
        parts = [(block.vectors @ pooled[block.places]).reshape(-1, len(rows)) for block in self.blocks]
        return np.concatenate(parts).T

    def multiply(self, rows: Floats, function: Callable[[Floats], Floats]) -> Floats:
        """Multiply a vector, or each row of a matrix, by a function of K that is 0 at 0."""
        pooled = self._pooled(np.atleast_2d(rows))
        product = np.zeros_like(pooled)
        for places, values, vectors in self.blocks:
            product[places] = vectors.swapaxes(1, 2) @ (
                function(values)[..., None] * (vectors @ pooled[places])
            )
        if self.members is not None:
            product = self.members.T @ product
        return product.T.reshape(rows.shape)

    def _pooled(self, rows: Floats) -> Floats:
        """Turn rows into columns, with one entry for each sample, or its sum for each group."""
        return rows.T if self.members is None else self.members @ rows.T


class Covariance(NamedTuple):
    """I + τK."""

    spectrum: Spectrum
    tau: float

    def whiten(self, rows: Floats) -> Floats:
        """Turn rows that have this covariance into rows of independent entries."""
        return rows + self.spectrum.multiply(rows, lambda values: (1 + self.tau * values) ** -0.5 - 1)

    def colour(self, rows: Floats) -> Floats:
        """Turn rows of independent entries into rows that have this covariance. It undoes `whiten`."""
        return rows + self.spectrum.multiply(rows, lambda values: (1 + self.tau * values) ** 0.5 - 1)

    def shared_part(self, rows: Floats) -> Floats:
        """Turn rows of independent entries into rows of covariance τK, which related samples share."""
        return self.spectrum.multiply(rows, lambda values: np.sqrt(self.tau * values))


class PrincipalAxes(NamedTuple):
    """The eigenvalues of WWᵀ that are not 0, largest first, and a row for each one's eigenvector."""

    values: Floats
    axes: Floats
    coordinates: Floats | None  # (p, k) of the features along the axes, if those came with them

    def as_background(self, m: int, p: int) -> Covariance:
        """Give the samples the covariance that the features show, so that whitening discounts broad patterns.

        K is WWᵀ, with its m − 1 eigenvalues scaled to mean 1. τ is 2 over the largest that noise would give.
        """
        samples = np.arange(self.axes.shape[1])
        block = EigenBlocks(samples[None], (self.values * (m - 1) / p)[None], self.axes[None])
        return Covariance(Spectrum([block]), whitening_tau(m, p))


def principal_axes(columns: Floats) -> PrincipalAxes:
    """Decompose WWᵀ through the smaller of the two Gram matrices. `columns` is Wᵀ: a row for each feature."""
    p, n = columns.shape
    values, vectors = np.linalg.eigh(columns.T @ columns if n <= p else columns @ columns.T)
    kept = np.flatnonzero(values > NEGLIGIBLE * values[-1])[::-1]
    values = values[kept]
    vectors = vectors[:, kept]
    if n <= p:
        return PrincipalAxes(values, np.ascontiguousarray(vectors.T), None)
    roots = np.sqrt(values)
    return PrincipalAxes(values, (vectors / roots).T @ columns, vectors * roots)


def whitening_tau(m: int, p: int) -> float:
    """Choose the weight of K in the background's covariance."""
    return 2 / noise_edge(m, p)


def noise_edge(m: int, p: int) -> float:
    """Return the largest eigenvalue that K would have, at a mean of 1, if the features were independent."""
    return (1 + np.sqrt((m - 1) / p)) ** 2

"""The span of the intercept and the covariates, with a short cut for a covariate of many levels.

Projecting out a level for each of thousands of pairs only takes each pair's mean from its samples. Done with
a dense basis it would cost as much as the screen.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from defpipe._solver.geometry import project_out
from defpipe._solver.spans import Strata
from defpipe._solver.state import Floats

FEWEST_STRATA = 16  # levels, from which a generalised linear fit takes them one by one
MANY_LEVELS = 100  # from which the checks and the panel do so too


@dataclass(frozen=True)
class Factor:
    """A covariate with many levels."""

    codes: NDArray[np.intp]  # (n,) each sample's level; every level occurs
    rows: NDArray[np.intp]  # its indicators among the coded covariates

    def less_means(self, rows: Floats, root_weights: Floats) -> Floats:
        """Take each level's weighted mean out of rows that have been multiplied by `root_weights`."""
        order = np.argsort(self.codes, kind="stable")
        starts = np.searchsorted(self.codes[order], np.arange(self.codes.max() + 1))
        sums = np.add.reduceat((rows * root_weights)[..., order], starts, axis=-1)
        means = sums / np.bincount(self.codes, root_weights**2)
        return rows - means[..., self.codes] * root_weights

    def basis(self, root_weights: Floats) -> Floats:
        """Make Helmert's orthonormal rows: the intercept, then each level against all those before it."""
        sizes = np.bincount(self.codes, root_weights**2)
        before = np.cumsum(sizes)[:-1, None]
        level = np.arange(1, len(sizes))[:, None]
        size = sizes[1:, None]
        contrasts = (self.codes == level) / size - (self.codes < level) / before
        contrasts /= np.sqrt(1 / size + 1 / before)
        return np.vstack([np.full(len(self.codes), sizes.sum() ** -0.5), contrasts]) * root_weights


class CovariateSpace:
    """The span of a factor's indicators, if there is one, and of some other `rows`, all weighted."""

    def __init__(self, rows: Floats, root_weights: Floats, factor: Factor | None = None) -> None:
        """Orthonormalise what the factor leaves of `rows`. Without one, the first must be the intercept."""
        self._factor = factor
        self._root_weights = root_weights
        weighted = self._outside_factor(rows * root_weights)
        self._others = np.ascontiguousarray(np.linalg.qr(weighted.T)[0].T)

    def project_out(self, rows: Floats) -> Floats:
        """Return what is left of weighted rows outside the space."""
        return project_out(self._others, self._outside_factor(rows))

    def basis(self) -> Floats:
        """Make orthonormal rows that span the space. The first is the intercept's."""
        if self._factor is None:
            return self._others
        return np.vstack([self._factor.basis(self._root_weights), self._others])

    def strata(self) -> Strata:
        """Give an unweighted space with a factor in the form that generalised linear fits take."""
        assert self._factor is not None
        return Strata.of(self._factor.codes, self._others)

    def _outside_factor(self, rows: Floats) -> Floats:
        """Project the factor, if there is one, out of weighted rows."""
        return self._factor.less_means(rows, self._root_weights) if self._factor else rows

"""How much of a response's variance its groups and kinship account for, by restricted likelihood."""

from typing import NamedTuple

import numpy as np

from defpipe._inference.covariance import Spectrum
from defpipe._solver.geometry import normalised, project_out
from defpipe._solver.state import Floats

# The grid is coarse on purpose: responses with the same τ share their nodewise fits.
TAUS = (0.0, 0.25, 1.0, 4.0, 16.0, 64.0, 256.0)


class Resemblance(NamedTuple):
    """How alike related samples are in one response, whose covariance is a multiple of I + τK."""

    tau: float  # the best of `TAUS`, which the tests use
    best_tau: float  # the best of all values up to the last of those
    share: float  # of the variance that the covariates leave, at `best_tau`
    deviance: float = 0.0  # at `best_tau`, up to a constant that does not depend on K
    mix: tuple[float, ...] = ()  # the weights of K's terms, if it has several and they differ


class RestrictedLikelihood:
    """The restricted likelihood of τ on one set of samples, with the covariates as the only fixed effects."""

    def __init__(self, spectrum: Spectrum, basis: Floats) -> None:
        """`basis` is orthonormal, and spans the intercept and the covariates."""
        self._spectrum = spectrum
        self._values = spectrum.values
        self._basis = basis
        self._basis_coordinates = spectrum.coordinates(basis)

    @property
    def is_flat(self) -> bool:
        """Whether every τ fits alike: beyond the covariates, K is 0 or a multiple of I."""
        within = self._basis_coordinates * self._values @ self._basis_coordinates.T
        crossed = (self._basis_coordinates**2 @ self._values**2).sum()
        total = self._values.sum() - np.trace(within)
        squares = self._values @ self._values - 2 * crossed + (within**2).sum()
        free = self._basis.shape[1] - len(self._basis)
        return bool(squares - total**2 / free <= 1e-9 * (self._values @ self._values))

    def fit(self, y: Floats) -> Resemblance:
        """Choose τ for a response from the grid, and estimate it between the grid's points too."""
        from scipy.optimize import minimize_scalar

        left = normalised(project_out(self._basis, (y - y.mean()) / np.ptp(y)))
        coordinates = self._spectrum.coordinates(left[None])[0]
        deviances = [self._deviance(coordinates, tau) for tau in TAUS]
        best = int(np.argmin(deviances))
        bounds = np.log1p([TAUS[max(best - 1, 0)], TAUS[min(best + 1, len(TAUS) - 1)]])
        found = minimize_scalar(
            lambda log_tau: self._deviance(coordinates, np.expm1(log_tau)), bounds=bounds, method="bounded"
        )
        best_tau = float(np.expm1(found.x)) if found.fun < deviances[best] else TAUS[best]
        related = best_tau * self._values.sum() / len(y)
        deviance = min(float(found.fun), deviances[best])
        return Resemblance(TAUS[best], best_tau, float(related / (1 + related)), deviance)

    def _deviance(self, coordinates: Floats, tau: float) -> float:
        """Return −2 times the log likelihood, up to a constant.

        `coordinates` are those of a response that is outside the basis and has length 1.
        """
        shrinkage = tau * self._values / (1 + tau * self._values)  # the eigenvalues of I − (I + τK)⁻¹
        shrunk_basis = self._basis_coordinates * shrinkage
        information = np.eye(len(self._basis)) - shrunk_basis @ self._basis_coordinates.T
        score = shrunk_basis @ coordinates
        squares = 1 - shrinkage @ coordinates**2 - score @ np.linalg.solve(information, score)
        free = self._basis.shape[1] - len(self._basis)
        determinants = np.log1p(tau * self._values).sum() + np.linalg.slogdet(information)[1]
        return float(determinants + free * np.log(squares))

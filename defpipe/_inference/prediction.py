"""The model that predicts: a whitened square-root Lasso, and a ridge fit of what that leaves. It is ours.

The Lasso takes the few features that stand out, and the ridge the programme that many share. Both work along
the principal axes of the training samples, so one decomposition serves them, and every response.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from defpipe._inference.covariance import NEGLIGIBLE, Covariance, EigenBlocks, Spectrum, whitening_tau
from defpipe._inference.models import Model
from defpipe._inference.patterns import RESIDUAL_TAUS
from defpipe._inference.penalty import resolve_penalty
from defpipe._inference.variance import RestrictedLikelihood
from defpipe._solver.batch import solve
from defpipe._solver.geometry import RANK_TOLERANCE, lengths, normalised, project_out, span
from defpipe._solver.state import ZERO_RESIDUAL, Floats, make_design

TOGETHER = 64  # responses that are fitted as one matrix
FEWEST_FREE = 4  # samples beyond the covariates, without which the features get no weight


class Adjustment(NamedTuple):
    """What the model allows for, beside the features."""

    covariates: Floats  # (q, n) numbers, and an indicator for every level
    units: np.ndarray  # (n,) the code of each sample's donor or family, or else one of its own
    absorbed: np.ndarray | None = None  # (n,) the levels of a covariate that no new sample will share

    def of(self, rows: np.ndarray) -> "Adjustment":
        """Keep some samples, and number their units and levels anew."""
        units = np.unique(self.units[rows], return_inverse=True)[1]
        absorbed = None if self.absorbed is None else np.unique(self.absorbed[rows], return_inverse=True)[1]
        return Adjustment(self.covariates[:, rows], units, absorbed)


class Weights(NamedTuple):
    """A linear score, in the data's own units. It is 0 at the training samples' means."""

    features: Floats
    covariates: Floats
    covariates_alone: Floats  # in a model without the features
    mean: float  # of the response, on the scale of the score


class Training:
    """Some samples, centred on their own means. All that a fit learns comes from them."""

    def __init__(self, values: Floats, adjustment: Adjustment, rows: np.ndarray) -> None:
        """`values` is features × samples."""
        self._rows = rows
        self._adjustment = adjustment.of(rows)
        self._values = values.take(rows, axis=1)
        # A feature that is 0 in all these samples still carries the rounding of its other values.
        self._roundings = 1e-11 * lengths(values)
        self.feature_means = self._values.mean(axis=1)
        self._values -= self.feature_means[:, None]
        covariates = self._adjustment.covariates
        self.covariate_means = covariates.mean(axis=1)
        # On this scale the shortest solution gives a covariate's levels a mean effect of 0. So a sample whose
        # level is unknown, and which has no indicator, gets the average.
        is_indicator = ((covariates == 0) | (covariates == 1)).all(axis=1)
        centred = covariates - self.covariate_means[:, None]
        self._covariate_scales = np.where(is_indicator, lengths(covariates), lengths(centred))
        self._covariate_scales[lengths(centred) <= 1e-13 * lengths(covariates)] = np.inf
        self._covariates = np.vstack(
            [normalised(np.ones(len(rows))), centred / self._covariate_scales[:, None]]
        )

    def fit(self, models: list[Model]) -> Iterator[tuple[int, Weights]]:
        """Fit each response. Yield its place among the `models` and its weights, in no set order."""
        intercept = self._covariates[:1]
        basis = np.vstack([intercept, span(self._covariates[1:])])
        targets = np.array([model.to_predict(self._rows, basis) for model in models])
        means = targets.mean(axis=1)
        targets -= means[:, None]
        units = self._adjustment.units
        are_related = units.max() + 1 < len(units) and self._adjustment.absorbed is None
        spectrum = _spectrum_of(units) if are_related else None
        taus = _taus(spectrum, basis, targets)
        for tau in np.unique(taus):
            covariance = Covariance(spectrum, tau) if spectrum and tau else None
            places = np.flatnonzero(taus == tau)
            fitted = self._fit_alike(covariance, targets[places])
            for place, (features, covariates, alone) in zip(places, fitted, strict=True):
                yield int(place), Weights(features, covariates, alone, float(means[place]))

    def _fit_alike(self, covariance: Covariance | None, targets: Floats) -> Iterator[tuple[Floats, ...]]:
        """Fit responses whose units resemble each other alike."""
        absorbed = self._adjustment.absorbed

        def made_independent(rows: Floats) -> Floats:
            if absorbed is not None:
                return rows - _spectrum_of(absorbed).multiply(rows, np.ones_like)
            return covariance.whiten(rows) if covariance else rows

        left, singular, basis = np.linalg.svd(made_independent(self._covariates), full_matrices=False)
        kept = singular > RANK_TOLERANCE
        basis = basis[kept]
        to_covariates = (left[1:, kept] / singular[kept] / self._covariate_scales[:, None]).T
        free = len(self._rows) - len(basis) - (0 if absorbed is None else absorbed.max() + 1)

        values = made_independent(self._values)
        within_basis = values @ basis.T
        columns = values - within_basis @ basis
        scales = lengths(columns)
        floors = np.maximum(ZERO_RESIDUAL * lengths(self._values), self._roundings)
        usable = np.flatnonzero(scales > floors) if free >= FEWEST_FREE else np.empty(0, int)
        if len(usable) < len(columns):
            columns = columns[usable]
        columns /= scales[usable, None]
        fitter = _LassoThenRidge(columns, free) if len(usable) else None
        for start in range(0, len(targets), TOGETHER):
            some = made_independent(targets[start : start + TOGETHER])
            features = np.zeros((len(some), len(values)))
            if fitter:
                features[:, usable] = fitter.fit(project_out(basis, some), lengths(some)) / scales[usable]
            alone = some @ basis.T
            yield from zip(
                features,
                (alone - features @ within_basis) @ to_covariates,
                alone @ to_covariates,
                strict=True,
            )


class _LassoThenRidge:
    """The two fits, on columns of length 1 that span at most `free` directions."""

    def __init__(self, columns: Floats, free: int) -> None:
        p, n = columns.shape
        squares, vectors = np.linalg.eigh(columns.T @ columns if n <= p else columns @ columns.T)
        kept = squares > NEGLIGIBLE * squares[-1]
        self._squares = squares[kept]
        vectors = vectors[:, kept]
        # Each feature's coordinates along the axes.
        self._loadings = columns @ vectors if n <= p else vectors * np.sqrt(self._squares)
        self._columns = columns
        self._free = free
        self._kappa = self._squares * free / p
        self._whitening = (1 + whitening_tau(free + 1, p) * self._kappa) ** -0.5
        # A last coordinate holds what of a response is outside all the features.
        whitened = np.zeros((p, len(self._squares) + 1))
        np.multiply(self._loadings, self._whitening, out=whitened[:, :-1])
        self._lengths = lengths(whitened)
        whitened /= self._lengths[:, None]
        self._design = make_design(whitened)
        self._penalty = resolve_penalty("quantile", free + 1, p)

    def fit(self, targets: Floats, sizes: Floats) -> Floats:
        """Return a row of coefficients for each target, which had such a size before its adjustment."""
        coef = np.zeros((len(targets), len(self._columns)))
        varies = lengths(targets) > ZERO_RESIDUAL * sizes
        if varies.any():
            coef[varies] = self._fit(normalised(targets[varies])) * lengths(targets[varies])[:, None]
        return coef

    def _fit(self, targets: Floats) -> Floats:
        along = targets @ self._columns.T @ self._loadings / self._squares
        outside = np.maximum(1 - lengths(along) ** 2, 0)
        whitened = np.column_stack([along * self._whitening, np.sqrt(outside)])
        fits = solve(self._design, normalised(whitened), self._penalty).fits
        coef = np.zeros((len(targets), len(self._columns)))
        rows, places = np.nonzero((fits.support >= 0) & fits.solved[:, None])
        coef[rows, fits.support[rows, places]] = fits.coef[rows, places]
        coef *= lengths(whitened)[:, None] / self._lengths

        left = along - coef @ self._loadings
        spreads = 1 + np.outer(RESIDUAL_TAUS, self._kappa)
        squares = left**2 @ (1 / spreads).T + outside[:, None]
        deviances = np.log(spreads).sum(axis=1) + self._free * np.log(np.maximum(squares, 1e-30))
        shares = 1 - 1 / spreads[deviances.round(8).argmin(axis=1)]
        return coef + (left * shares / self._squares) @ self._loadings.T


def _taus(spectrum: Spectrum | None, basis: Floats, targets: Floats) -> Floats:
    """Estimate how alike a unit's samples are in each response."""
    likelihood = RestrictedLikelihood(spectrum, basis) if spectrum else None
    if likelihood is None or likelihood.is_flat:
        return np.zeros(len(targets))
    varies = lengths(project_out(basis, targets)) > ZERO_RESIDUAL * lengths(targets)
    return np.array([likelihood.fit(y).tau if has else 0.0 for y, has in zip(targets, varies, strict=True)])


def _spectrum_of(codes: np.ndarray) -> Spectrum:
    """Decompose the matrix that has 1 for any two samples of one code."""
    from scipy import sparse  # a study of independent samples need not import it

    sizes = np.bincount(codes).astype(float)
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    blocks = EigenBlocks(np.arange(len(sizes))[:, None], sizes[:, None], sizes[:, None, None] ** -0.5)
    return Spectrum([blocks], members)

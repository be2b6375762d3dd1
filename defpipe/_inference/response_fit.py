"""The fits of one target on all columns but one, for every choice of that one.

Dropping a column that the full fit does not use changes nothing, so only its support needs refits.
"""

from typing import NamedTuple

import numpy as np

from defpipe._inference.nodewise import main_columns, probes
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, mark_exact_fit, mark_failed
from defpipe._solver.batch import solve
from defpipe._solver.fits import Fits, concatenate
from defpipe._solver.geometry import normalised
from defpipe._solver.state import Design, Floats, Indices

HINTS = 16  # columns near to entering a fit, beyond its support


class ResponseFit(NamedTuple):
    """A target's fit on all columns, and its refits without each feature that the fit uses."""

    fits: Fits  # the full fit, then one refit for each feature in its support
    residuals: Floats
    row: Indices  # (p,) the fit that serves each feature
    gradient: Floats  # every column's product with the full fit's residual
    near: Indices  # the columns closest to entering the full fit


def fit_response(design: Design, y: Floats, penalty: float, p: int) -> ResponseFit:
    """Fit y on all columns, and again without each of the features that this fit uses."""
    return fit_responses(design, y[None], penalty, p)[0]


def fit_responses(design: Design, targets: Floats, penalty: float, p: int) -> list[ResponseFit]:
    """Do as `fit_response` for each row of `targets`, so that one pass over the design serves them all.

    Columns j and j + p of a doubled design are one feature, and leave together.
    """
    full = solve(design, targets, penalty)
    gradients = full.residuals @ design.columns.T
    supports = [support[support >= 0] for support in full.fits.support]
    near = [
        _largest(gradient, len(support) + HINTS)
        for gradient, support in zip(gradients, supports, strict=True)
    ]
    used = [
        np.unique(support % p) if sigma > 0 else support[:0]
        for support, sigma in zip(supports, full.fits.sigma, strict=True)
    ]
    owners = np.repeat(np.arange(len(targets)), [*map(len, used)])
    width = max(map(len, near))
    hints = np.array([np.pad(columns, (0, width - len(columns)), constant_values=-1) for columns in near])
    excluded = twins(design, np.concatenate(used), p)
    refits = solve(
        design, targets[owners], penalty, excluded=excluded, start=full.fits.take(owners), hints=hints[owners]
    )
    found = []
    for at, features in enumerate(used):
        row = np.zeros(p, np.int32)
        row[features] = 1 + np.arange(len(features))
        fits = concatenate([full.fits.take(slice(at, at + 1)), refits.fits.take(owners == at)])
        residuals = np.concatenate([full.residuals[at : at + 1], refits.residuals[owners == at]])
        found.append(ResponseFit(fits, residuals, row, gradients[at], near[at]))
    return found


def plain_statistics(panel: Panel, fit: ResponseFit, features: Indices, nodewise: Fits) -> Floats:
    """Compute T_DEF for some features, given their nodewise fits. NaN where a fit is exact or failed."""
    row = fit.row[features]
    has_test = nodewise.solved & (nodewise.sigma > 0) & (fit.fits.solved & (fit.fits.sigma > 0))[row]
    # Against the shared Rʸ, RʸᵀRˣ follows from the gradient, so a further response is nearly free.
    products = fit.gradient[features] - (nodewise.coef * fit.gradient[nodewise.support]).sum(axis=1)
    correlations = products / np.where(has_test, nodewise.sigma * fit.fits.sigma[0], np.nan)
    own = has_test & (row > 0)
    if own.any():
        probe = probes(panel.design_for(fit.residuals), features[own], nodewise.take(own))
        correlations[own] = (normalised(fit.residuals[row[own]]) * probe).sum(axis=1)
    return np.sqrt(panel.m) * correlations


def _largest(gradient: Floats, count: int) -> Indices:
    """Find the `count` columns whose gradients are largest in size, the largest first."""
    sizes = -np.abs(gradient)
    best = np.argpartition(sizes, count)[:count] if count < len(sizes) else np.arange(len(sizes))
    return best[np.argsort(sizes[best])].astype(np.int32)


def twins(design: Design, features: Indices, p: int) -> Indices:
    """Return each feature's column in the first and in the last half of a design that may be doubled."""
    return np.column_stack([features, features + len(design.columns) - p])


def mark_unfitted(rows: Rows, panel: Panel, response: ResponseFit, features: Indices, m: int = 0) -> None:
    """Mark the features for which the response's fit is exact, or failed.

    `m` is the fit's sample size, if not the panel's.
    """
    which = response.row[features]
    for row in np.flatnonzero(response.fits.sigma == 0).tolist():
        mark_exact_fit(rows, which == row, panel, main_columns(response.fits, row) % panel.p, m)
    mark_failed(rows, ~(response.fits.solved[which] & response.fits.solved[0]))

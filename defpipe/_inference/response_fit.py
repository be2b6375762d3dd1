"""The fits of one target on all columns but one, for every choice of that one.

Dropping a column that the full fit does not use changes nothing, so only its support needs refits.
"""

from typing import NamedTuple

import numpy as np

from defpipe._inference.nodewise import main_columns
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, mark_exact_fit, mark_failed
from defpipe._solver.batch import solve
from defpipe._solver.fits import Fits, concatenate
from defpipe._solver.state import Design, Floats, Indices

HINTS = 32


class ResponseFit(NamedTuple):
    """A target's fit on all columns, and its refits without each feature that the fit uses."""

    fits: Fits  # the full fit, then one refit for each feature in its support
    residuals: Floats
    row: Indices  # (p,) the fit that serves each feature
    gradient: Floats  # every column's product with the full fit's residual
    near: Indices  # the columns closest to entering the full fit


def fit_response(design: Design, y: Floats, penalty: float, p: int) -> ResponseFit:
    """Fit y on all columns, and again without each of the features that this fit uses.

    Columns j and j + p of a doubled design are one feature, and leave together.
    """
    full = solve(design, y[None], penalty)
    gradient = design.columns @ full.residuals[0]
    support = full.fits.support[0]
    near = np.argsort(-np.abs(gradient))[: len(support) + HINTS].astype(np.int32)
    used = np.unique(support % p) if full.fits.sigma[0] > 0 else support[:0]
    refits = solve(
        design,
        np.broadcast_to(y, (len(used), len(y))),
        penalty,
        excluded=twins(design, used, p),
        start=full.fits,
        hints=near[None],
    )
    row = np.zeros(p, np.int32)
    row[used] = 1 + np.arange(len(used))
    fits = concatenate([full.fits, refits.fits])
    residuals = np.concatenate([full.residuals, refits.residuals])
    return ResponseFit(fits, residuals, row, gradient, near)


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

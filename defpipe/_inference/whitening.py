"""Whiten a panel for related samples, or for the broad patterns that its features share."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from defpipe._inference.covariance import Covariance, background_covariance
from defpipe._inference.panel import Panel, compact_design
from defpipe._solver.geometry import lengths
from defpipe._solver.state import Floats, aligned, make_design

BLOCK = 256  # features at once: enough to keep a product with dense eigenvectors at full speed


def with_relatedness(panel: Panel, covariance: Covariance) -> Panel:
    """Whiten a panel for its samples' groups and kinship. This comes before `with_background`."""
    assert not panel.is_whitened
    return replace(_multiplied(panel, covariance.whiten), relatedness=covariance)


def with_background(panel: Panel) -> Panel:
    """Whiten a panel for the covariance that its own features show."""
    assert panel.background is None
    covariance = background_covariance(panel.design.columns, panel.m)
    whitened = _multiplied(panel, covariance.whiten)
    # The patterns lie outside the basis, so that and its quicker form stay as they were.
    return replace(whitened, background=covariance, plain_scale=panel.scale, strata=panel.strata)


def without_background(panel: Panel) -> Panel:
    """Undo `with_background`, if it was applied."""
    if panel.background is None:
        return panel
    coloured = _multiplied(panel, panel.background.colour)
    return replace(coloured, background=None, plain_scale=None, strata=panel.strata)


def with_compact(panel: Panel) -> Panel:
    """Give a panel its compact design, if it has the shape for one. The functions above leave that out."""
    return replace(panel, compact=compact_design(panel.design.columns))


def _multiplied(panel: Panel, multiply: Callable[[Floats], Floats]) -> Panel:
    """Apply a linear map to the features and to [1, covariates], and then project and scale as before."""
    directions, triangle = np.linalg.qr(multiply(panel.basis).T)
    signs = np.sign(np.diag(triangle))  # so that a basis which the map leaves alone stays as it is
    directions *= signs
    triangle *= signs[:, None]
    basis = np.ascontiguousarray(directions.T)
    columns = aligned(panel.p, panel.n)
    scale = np.empty(panel.p)
    loadings = panel.loadings @ triangle.T
    for start in range(0, panel.p, BLOCK):
        block = slice(start, start + BLOCK)
        mapped = multiply(panel.design.columns[block])
        within_basis = mapped @ directions
        mapped -= within_basis @ basis
        length = lengths(mapped)
        np.divide(mapped, length[:, None], out=columns[block])
        scale[block] = panel.scale[block] * length
        loadings[block] += panel.scale[block, None] * within_basis
    return replace(
        panel,
        design=make_design(columns),
        scale=scale,
        loadings=loadings,
        basis=basis,
        compact=None,
        strata=None,
        controls=None,
    )

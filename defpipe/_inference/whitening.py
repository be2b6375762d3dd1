"""Whiten a panel for related samples, or for the broad patterns that its features share."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from defpipe._inference.covariance import Covariance, principal_axes
from defpipe._inference.panel import Panel, compact_design
from defpipe._solver.geometry import lengths
from defpipe._solver.state import Floats, aligned, make_design

BLOCK = 256  # features at once: enough to keep a product with dense eigenvectors at full speed


def with_relatedness(panel: Panel, covariance: Covariance) -> Panel:
    """Whiten a panel for its samples' groups and kinship. This comes before `with_background`."""
    assert not panel.is_whitened
    return replace(_multiplied(panel, covariance.whiten), relatedness=covariance)


def with_background(panel: Panel, out: Floats | None = None) -> Panel:
    """Whiten a panel for the covariance that its own features show.

    The new columns go to `out`, which may hold the old ones if that panel is not needed again.
    """
    assert panel.background is None
    found = principal_axes(panel.design.columns)
    covariance = found.as_background(panel.m, panel.p)
    gains = (1 + covariance.tau * covariance.spectrum.values) ** -0.5
    whitened = _stretched(panel, found.axes, gains, found.coordinates, out)
    return replace(whitened, background=covariance, plain_scale=panel.scale)


def without_background(panel: Panel) -> Panel:
    """Undo `with_background`, if it was applied."""
    if panel.background is None:
        return panel
    (patterns,) = panel.background.spectrum.blocks
    gains = (1 + panel.background.tau * patterns.values[0]) ** 0.5
    return replace(_stretched(panel, patterns.vectors[0], gains), background=None, plain_scale=None)


def with_compact(panel: Panel) -> Panel:
    """Give a panel its compact design, if it has the shape for one. The functions above leave that out."""
    return replace(panel, compact=compact_design(panel.design.columns))


def _stretched(
    panel: Panel, axes: Floats, gains: Floats, coordinates: Floats | None = None, out: Floats | None = None
) -> Panel:
    """Multiply the features along each of some axes, and rescale them. The axes lie outside the basis."""
    columns = aligned(panel.p, panel.n) if out is None else out
    scale = np.empty(panel.p)
    for start in range(0, panel.p, BLOCK):
        block = slice(start, start + BLOCK)
        before = panel.design.columns[block]
        along = before @ axes.T if coordinates is None else coordinates[block]
        mapped = along * (gains - 1) @ axes
        mapped += before
        length = lengths(mapped)
        np.divide(mapped, length[:, None], out=columns[block])
        scale[block] = panel.scale[block] * length
    return replace(panel, design=make_design(columns), scale=scale, compact=None, controls=None)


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

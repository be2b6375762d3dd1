"""Each feature's fit on the others. It does not depend on the response, so it is made once and kept."""

import numpy as np

from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, mark_collinear, mark_failed
from defpipe._solver.batch import residuals, solve
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import normalised
from defpipe._solver.state import Design, Floats, Indices


def fit_nodewise(
    panel: Panel, penalty: float, features: Indices, sets: Indices | None = None, start: Fits | None = None
) -> Fits:
    """Fit each feature's square-root Lasso on the others.

    `sets` are what to leave out, if more than each feature itself.
    """
    design = panel.compact or panel.design
    excluded = features[:, None] if sets is None else sets
    return solve(design, design.columns[features], penalty, excluded=excluded, start=start).fits


def probes(design: Design, features: Indices, nodewise: Fits) -> Floats:
    """Return each feature's nodewise residual Rˣ, scaled to length 1."""
    return normalised(residuals(design, design.columns[features], nodewise))


def mark_untestable(rows: Rows, panel: Panel, intervals: bool, nodewise: Fits) -> None:
    """Mark the features whose nodewise fit is exact as collinear, and those whose fit failed as such."""
    for row in np.flatnonzero(nodewise.sigma == 0).tolist():
        mark_collinear(rows, row, intervals, panel.names[main_columns(nodewise, row)])
    mark_failed(rows, ~nodewise.solved)


def main_columns(fits: Fits, row: int) -> Indices:
    """List the columns of an exact fit, largest first, without those that only trim rounding errors."""
    sizes = np.abs(fits.coef[row])
    order = np.argsort(-sizes, kind="stable")
    return fits.support[row, order[sizes[order] > 1e-5 * sizes.max(initial=0.0)]]

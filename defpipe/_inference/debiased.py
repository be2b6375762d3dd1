"""T_DB, the debiased square-root Lasso with θ unpenalised, and its Wald interval (§3.1). The baseline."""

import numpy as np

from defpipe._inference import linear
from defpipe._inference.interface import Procedure, Question
from defpipe._inference.nodewise import main_columns
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, mark_exact_fit, mark_failed, put_wald_interval, rescale
from defpipe._solver.batch import Search, solve
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices


def test(
    panel: Panel, question: Question, shared: linear.LinearWork, features: Indices, nodewise: Fits
) -> Rows:
    """Test a block of features by T_DB, with Wald intervals if they are asked for."""
    rows = linear.start_rows(panel, question, shared, features, nodewise)
    ok = rows["status"] == "ok"
    pairs = linear.make_pairs(panel, shared, features[ok], nodewise.take(ok))
    # An unpenalised θ is the t at which the residual of y − tx is orthogonal to x.
    joint = solve(
        panel.design_for(shared.y),
        pairs.y,
        question.penalty,
        excluded=pairs.excluded,
        start=pairs.y_fits,
        hints=pairs.hints,
        search=Search(pairs.x, pairs.x, 0.0, -np.inf, np.inf),
    )
    slope = (pairs.probe * pairs.x).sum(axis=1)
    estimate = joint.t + (pairs.probe * joint.residuals).sum(axis=1) / slope
    error = np.where(joint.fits.sigma > 0, joint.fits.sigma, np.nan) / (np.sqrt(panel.m) * slope)

    tested = rows[ok]
    tested["statistic"] = estimate / error
    if question.settings.intervals:
        put_wald_interval(tested, estimate, question.z * error)
    for row in np.flatnonzero(joint.fits.sigma == 0).tolist():
        mark_exact_fit(tested, row, panel, [features[ok][row], *main_columns(joint.fits, row)])
    mark_failed(tested, ~joint.fits.solved)
    rows[ok] = tested
    rescale(rows, shared.scale / panel.scale[features])
    return rows


PROCEDURE = Procedure(linear.setup, test, linear.remarks)

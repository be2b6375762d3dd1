"""T = √m·corr(M, Rˣ) for a censored time, with M the martingale residuals of a penalised fit on Z.

The fit's KKT conditions bound ZᵀM, which is what the guarantee under the feature's model needs. Under
proportional hazards alone the test rests on simulations, not on a proof.
"""

from collections.abc import Iterator

import numpy as np

from defpipe._inference.interface import Procedure, Question
from defpipe._inference.intervals import statistic
from defpipe._inference.misfit import outsized_samples
from defpipe._inference.nodewise import mark_untestable, probes
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, blank_rows, mark_failed
from defpipe._inference.sets import SetWork, fit_for_sets, y_outside
from defpipe._inference.tails import Variable, guard, wants_guard
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices


def test(panel: Panel, question: Question, work: SetWork, features: Indices, nodewise: Fits) -> Rows:
    """Test a block of features against a censored time. Their intervals are left to `hazards`."""
    rows = blank_rows(len(features))
    probe = probes(panel.design, features, nodewise)
    left = y_outside(panel, question, work, features[:, None])
    rows["statistic"] = statistic(left, probe, panel.m, robust=False)
    mark_untestable(rows, panel, question.settings.intervals, nodewise)
    mark_failed(rows, np.isnan(left[:, 0]))
    far = wants_guard(rows, question)
    if far.any():
        y = Variable(left[far], question.y)
        x = Variable(probe[far], panel.values(features[far]))
        rows["log_tail"][far], rows["tail_note"][far] = guard(rows["statistic"][far], y, x)
    rows["ci_lower"] = rows["ci_upper"] = np.nan
    return rows


def remarks(panel: Panel, question: Question, work: SetWork) -> Iterator[ResponseDoubt]:
    """Yield a remark if one or two samples dominate the deviance residuals."""
    return outsized_samples(panel, question, work.model.evened(work.residual))


def residual_pairs(
    panel: Panel, question: Question, features: Indices, nodewise: Fits
) -> tuple[Floats, Floats]:
    """Return the martingale residuals and the Rˣ that each feature's test correlates."""
    left = y_outside(panel, question, fit_for_sets(panel, question), features[:, None])
    return left, probes(panel.design, features, nodewise)


PROCEDURE = Procedure(fit_for_sets, test, remarks, residual_pairs=residual_pairs)

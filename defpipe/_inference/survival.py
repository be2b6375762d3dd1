"""T = √m·corr(M, Rˣ) for a censored time, with M the martingale residuals of a penalised Cox fit on Z.

The fit's KKT conditions bound ZᵀM, which is what the guarantee under the feature's model needs. Under the Cox
model alone the test rests on simulations, not on a proof.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from defpipe._inference.cox import Cox
from defpipe._inference.interface import Procedure, Question
from defpipe._inference.intervals import statistic
from defpipe._inference.misfit import outsized_samples
from defpipe._inference.models import Model
from defpipe._inference.nodewise import mark_untestable, probes
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import LIGHT_FACTOR
from defpipe._inference.roots import FARTHEST, LONGEST_STEP
from defpipe._inference.rows import Rows, blank_rows, mark_failed
from defpipe._inference.sets import SetWork, fit_for_sets, y_outside
from defpipe._inference.tails import Variable, guard, wants_guard
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths
from defpipe._solver.state import Floats, Indices


def test(panel: Panel, question: Question, work: SetWork, features: Indices, nodewise: Fits) -> Rows:
    """Test a block of features against a censored time. Their intervals are left to `intervals`."""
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


def intervals(panel: Panel, question: Question, sets: Indices, nodewise: Fits) -> Floats:
    """Return the log hazard ratio of each set's first feature, given those outside it, and its two ends."""
    work = fit_for_sets(panel, question)
    items = ((members, nodewise.take(slice(row, row + 1))) for row, members in enumerate(sets))
    return np.array([_interval(panel, question, work, item) for item in items])


def _interval(panel: Panel, question: Question, work: SetWork, item: tuple[Indices, Fits]) -> Floats:
    """Return one feature's log hazard ratio and the two ends of its interval; NaN if a fit fails.

    Shrinking the other features' effects pulls a hazard ratio towards 1, so the end that lies farther from it
    is also sought with a lighter penalty. Moving that end outwards cannot change whether 0 is inside.
    """
    z = question.z
    penalty = question.penalty
    try:
        lower, estimate, upper = _roots(panel, question.model, penalty, work, item, (z, 0.0, -z))
        level = -z if estimate > 0 else z
        (far,) = _roots(panel, question.model, LIGHT_FACTOR * penalty, work, item, (level,))
    except FloatingPointError:
        return np.full(3, np.nan)
    ends = (lower, max(upper, far)) if estimate > 0 else (min(lower, far), upper)
    return np.array([estimate if np.isfinite(estimate) else np.nan, *ends]) / panel.scale[item[0][0]]


def _roots(
    panel: Panel,
    model: Model,
    penalty: float,
    work: SetWork,
    item: tuple[Indices, Fits],
    levels: Sequence[float],
) -> list[float]:
    """Find the t at which the statistic meets each level, on refitting with the offset t·x.

    The offset makes M's variance follow x, so ΣMRˣ is studentised by ‖MRˣ‖. That is scaled to equal T at
    t = 0, and so the interval excludes 0 exactly when the test rejects.
    """
    from scipy.optimize import brentq

    members, nodewise = item
    assert isinstance(model, Cox)
    x = panel.design.columns[members[0]]
    probe = probes(panel.design, members[:1], nodewise)[0]
    fits = {0.0: work.fit}

    @cache
    def martingale(t: float) -> Floats:
        """Refit with the offset t·x from the nearest known fit, and return the martingale residuals M."""
        near = min(fits, key=lambda known: abs(known - t))
        start = fits[near]._replace(eta=fits[near].eta + (t - near) * x)
        fits[t] = model.refit(panel, penalty, start, members)
        if not fits[t].solved:
            raise FloatingPointError
        return model.likelihood.score(fits[t].eta)

    def curve(t: float) -> float:
        """Return the studentised statistic at t."""
        products = martingale(t) * probe
        at_zero = martingale(0.0)
        scale = np.sqrt(panel.m) * lengths(at_zero * probe) / lengths(at_zero)
        return float(scale * products.sum() / max(lengths(products), 1e-300))

    def root(level: float) -> float:
        """Find the t at which the curve meets `level`, or ±∞ if that is too far out.

        It is sought on the side of 0 that T points to, in steps from the farthest point known to fall short.
        """
        side = 1 if curve(0.0) > level else -1
        near = side * max(side * t for t in [*fits] if side * (curve(t) - level) >= 0)
        stride = np.sqrt(panel.m / model.information) / nodewise.sigma[0]  # about one standard error
        step = stride * (0.2 + abs(curve(near) - level))
        while True:
            far = near + side * min(step, LONGEST_STEP * np.sqrt(panel.n))
            falls_short = side * (curve(far) - level) > 0
            if not falls_short:
                break
            if abs(far) > FARTHEST * np.sqrt(panel.n):
                return side * np.inf
            near = far
            step = 2 * step
        return brentq(lambda t: curve(t) - level, near, far, xtol=1e-8 * min(stride, panel.n))

    return [root(level) for level in levels]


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

"""Whether a logistic fit nearly separates the two classes."""

from collections.abc import Iterator

import numpy as np

from defpipe._inference.panel import Panel
from defpipe._notices.notice import ResponseDoubt
from defpipe._notices.results import NearSeparation
from defpipe._solver.families import Family
from defpipe._solver.glm import GlmFit, fit_unpenalised
from defpipe._solver.state import Floats

ORDERED = 0.99  # a share of the pairs of a case and a control
LEFT = 0.5  # a share of the squared error


def near_separation(panel: Panel, y: Floats, family: Family, fit: GlmFit) -> Iterator[ResponseDoubt]:
    """Yield a remark if a logistic fit nearly separates the two classes.

    The penalty keeps probabilities away from 0 and 1, so the order of the samples is what shows it.
    """
    cases = fit.eta[fit.live & (y == 1)]
    controls = np.sort(fit.eta[fit.live & (y == 0)])
    if not (fit.solved and len(cases) and len(controls) and fit.coef.any()):
        return
    null = fit_unpenalised(panel.basis, y, family, strata=panel.strata)
    before = ((y - family.mean(null.eta))[fit.live] ** 2).sum()
    after = ((y - family.mean(fit.eta))[fit.live] ** 2).sum()
    if np.searchsorted(controls, cases).mean() >= ORDERED * len(controls) and after <= LEFT * before:
        yield NearSeparation()

"""Whether a logistic fit nearly separates the two classes."""

from collections.abc import Iterator

import numpy as np

from defpipe._inference.panel import Panel
from defpipe._solver.families import FAMILIES
from defpipe._solver.glm import GlmFit, fit_unpenalised
from defpipe._solver.state import Floats

ORDERED = 0.99  # a share of the pairs of a case and a control
LEFT = 0.5  # a share of the squared error


def near_separation(panel: Panel, y: Floats, fit: GlmFit) -> Iterator[str]:
    """Yield a remark if a logistic fit nearly separates the two classes.

    The penalty keeps probabilities away from 0 and 1, so the order of the samples is what shows it.
    """
    cases = fit.eta[fit.live & (y == 1)]
    controls = np.sort(fit.eta[fit.live & (y == 0)])
    if not (fit.solved and len(cases) and len(controls) and fit.coef.any()):
        return
    family = FAMILIES["binomial"]
    null = fit_unpenalised(panel.basis, y, family, strata=panel.strata)
    before = ((y - family.mean(null.eta))[fit.live] ** 2).sum()
    after = ((y - family.mean(fit.eta))[fit.live] ** 2).sum()
    if np.searchsorted(controls, cases).mean() >= ORDERED * len(controls) and after <= LEFT * before:
        yield (
            "the features nearly separate the two classes, which makes the logistic test erratic and "
            "understates very large odds ratios. The linear test is steadier there: see `p_linear`."
        )

"""One side of T_W-DEF or T_GLM-DEF: a penalised fit, reduced to its weights and its Pearson residual."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from defpipe._inference.panel import Panel
from defpipe._solver.families import FAMILIES, Family
from defpipe._solver.glm import GlmFit, fit_block, fit_glm, fit_unpenalised, fit_unpenalised_block
from defpipe._solver.likelihoods import Exponential
from defpipe._solver.state import Floats, Indices


class Side(NamedTuple):
    """The weights and the Pearson residual that one variable's first fit leaves."""

    root: Floats  # D
    residual: Floats  # D·(adjusted response − fit), in any unit
    solved: Any  # like the two above, one or a row for each of several

    def take(self, rows: np.ndarray) -> "Side":
        """Return some rows of a side that has several."""
        return Side(self.root[rows], self.residual[rows], self.solved[rows])


def fit_penalised(
    panel: Panel,
    values: Floats,
    family: Family,
    penalty: float,
    excluded: ArrayLike = -1,
    start: GlmFit | None = None,
) -> GlmFit:
    """Fit the ℓ₁-penalised GLM: mean log-likelihood, with penalty λ·√V(ȳ) on columns of mean square 1."""
    start = start or fit_unpenalised(panel.basis, values, family, panel.p, panel.strata)
    if not start.live.any():
        return start
    gamma = glm_gamma(values, family, penalty).item()
    return fit_glm(panel.design, panel.basis, values, family, gamma, start, excluded, panel.strata)


def glm_gamma(values: Floats, family: Family, penalty: float) -> Floats:
    """Convert λ to the weight γ = λ·√(n·V(ȳ)) on ‖b‖₁, for a summed likelihood on columns of length 1."""
    return penalty * np.sqrt(values.shape[-1] * family.variance(family.link(values.mean(axis=-1))))


def glm_side(values: Floats, family: Family, fit: GlmFit) -> Side:
    """Reduce a GLM fit to its root weights and its Pearson residual.

    Samples that the covariates separate take their limit: no weight and no residual.
    """
    # A failed fit's numbers may have overflowed.
    failed = (fit.live.any(axis=-1) & ~np.asarray(fit.solved))[..., None]
    eta = np.where(failed, 0.0, fit.eta)
    root = np.sqrt(family.variance(eta)) * fit.live
    pearson = np.divide(values - family.mean(eta), root, out=np.zeros_like(root), where=root > 0)
    return Side(root, pearson * ~failed, fit.solved)


def feature_sides(panel: Panel, name: str, penalty: float, features: Indices) -> Side:
    """Fit each feature's penalised GLM on the others, and return a side with a row for each.

    The family `name` sees a feature's values as 0 and 1, or as counts.
    """
    family = FAMILIES[name]
    values = panel.values(features)
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    values = 1.0 * (values > (low + high) / 2) if name == "binomial" else values * (values > 1e-12 * high)
    start, live = fit_unpenalised_block(panel.basis, values, family, panel.strata)
    likelihood = Exponential(values, family, live, panel.strata)
    gamma = glm_gamma(values, family, penalty)
    fits = fit_block(panel.design, panel.basis, likelihood, gamma, start, features[:, None])
    return glm_side(values, family, GlmFit(fits.eta, fits.coef, live, fits.solved))  # type: ignore[arg-type]

"""One side of T_W-DEF or T_GLM-DEF: a penalised fit, reduced to its weights and its Pearson residual."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from defpipe._inference.panel import Panel
from defpipe._solver.families import Family
from defpipe._solver.glm import GlmFit, fit_glm, fit_unpenalised
from defpipe._solver.state import Floats


class Side(NamedTuple):
    root: Floats  # D
    residual: Floats  # D·(adjusted response − fit), in any unit
    solved: bool


def fit_penalised(
    panel: Panel,
    values: Floats,
    family: Family,
    penalty: float,
    excluded: ArrayLike = -1,
    start: GlmFit | None = None,
) -> GlmFit:
    """The ℓ₁-penalised GLM: mean log-likelihood, with penalty λ·√V(ȳ) on columns of mean square 1."""
    start = start or fit_unpenalised(panel.basis, values, family, panel.p)
    if not start.live.any():
        return start
    null_variance = float(family.variance(family.link(values.mean(keepdims=True)))[0])
    gamma = penalty * np.sqrt(panel.n * null_variance)
    return fit_glm(panel.design.columns, panel.basis, values, family, gamma, start, excluded)


def glm_side(values: Floats, family: Family, fit: GlmFit) -> Side:
    """Samples that the covariates separate take their limit: no weight and no residual."""
    if fit.live.any() and not fit.solved:  # its numbers may have overflowed
        return Side(np.ones(len(values)), np.zeros(len(values)), False)
    root = np.sqrt(family.variance(fit.eta)) * fit.live
    pearson = np.divide(values - family.mean(fit.eta), root, out=np.zeros_like(root), where=root > 0)
    return Side(root, pearson, fit.solved)


def feature_values(panel: Panel, j: int) -> Floats:
    """Feature j as its family sees it: 0 and 1, or counts."""
    values = panel.values(j)
    if panel.families[j] == "binomial":
        return (values > (values.min() + values.max()) / 2).astype(float)
    return np.where(values > 1e-12 * values.max(), values, 0.0)

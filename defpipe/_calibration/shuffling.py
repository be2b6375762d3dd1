"""The user's own response in another order: its shape and its link with the covariates stay."""

from typing import NamedTuple

import numpy as np

from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._solver.families import FAMILIES
from defpipe._solver.geometry import project_out, span
from defpipe._solver.glm import fit_unpenalised
from defpipe._solver.state import Floats

SWEEPS = 50  # of swaps, each of which offers every sample one


class Shuffle(NamedTuple):
    """y is `fitted` + `unit` · `values`, and the values move within strata."""

    values: Floats
    strata: np.ndarray
    fitted: Floats | float = 0.0
    unit: Floats | float = 1.0
    eta: Floats | None = None  # the covariates' linear predictor, if it sets the odds of each order


def plan_shuffle(panel: Panel, question: Question) -> Shuffle:
    y, covariates, together = question.y, panel.basis / panel.root_weights, np.zeros(panel.n, int)
    root = np.ones(panel.n) if question.weights is None else np.sqrt(question.weights)
    # Samples that agree in every covariate and in weight are exchangeable, whatever the model.
    alike = np.vstack([covariates / np.abs(covariates).max(), root]).T
    strata = np.unique(alike.round(8) + 0.0, axis=0, return_inverse=True)[1].ravel()
    if strata.max() < panel.n / 2:
        return Shuffle(y, strata)
    if question.family == "gaussian" and len(np.unique(y)) > 2:  # Freedman and Lane's: move the residuals
        left = project_out(span(covariates * root), y * root)
        return Shuffle(left, together, y - left / root, 1 / root)
    # The conditional permutations of Berrett, Wang, Barber and Samworth keep a few values as they are.
    family, values = (
        ("binomial", 1.0 * (y == y.max())) if question.family == "gaussian" else (question.family, y)
    )
    eta = fit_unpenalised(span(covariates), values, FAMILIES[family]).eta
    return Shuffle(y, together, eta=eta / (np.ptp(y) / np.ptp(values)))


def shuffled(plan: Shuffle, rng: np.random.Generator) -> Floats:
    values, n = plan.values.copy(), len(plan.values)
    if plan.eta is None:
        values[np.argsort(plan.strata, kind="stable")] = plan.values[np.lexsort((rng.random(n), plan.strata))]
        return plan.fitted + plan.unit * values
    for _ in range(SWEEPS):
        a, b = rng.permutation(n)[: n // 2 * 2].reshape(2, -1)
        swap = rng.logistic(size=n // 2) < (values[a] - values[b]) * (plan.eta[b] - plan.eta[a])
        values[a[swap]], values[b[swap]] = values[b[swap]], values[a[swap]]
    return values

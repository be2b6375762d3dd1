"""The user's own response in another order, with the same shape, link with the covariates and relatedness."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from defpipe._inference.covariance import Covariance
from defpipe._inference.models import Model
from defpipe._inference.panel import Panel
from defpipe._inference.registry import usual_model
from defpipe._solver.geometry import normalised, project_out, span
from defpipe._solver.state import Floats

SWEEPS = 50  # of swaps, each of which offers every sample one
LATENT_TAUS = 2.0 ** np.arange(-4, 13, 0.5)
TRIES = 20  # orders drawn to judge each of those


class Shuffle(NamedTuple):
    """A response, and how to reorder it."""

    model: Model
    strata: np.ndarray  # within which values move
    left: Floats | None = None  # what the covariates leave of y, at unit weights, if only that moves
    odds: Floats | None = None  # the covariates' linear predictor for a unit of y, if it makes orders likely
    latent: "Latent | None" = None  # for related samples


class Latent(NamedTuple):
    """A normal variable that follows the covariates and the relatedness. Its ranks deal out y's values."""

    mean: Floats
    noise: float  # the standard deviation that the covariates leave
    covariance: Covariance

    def order(self, y: Floats, rng: np.random.Generator) -> np.ndarray:
        """Draw the variable, and return the order in which y has the same ranks."""
        left = self.covariance.colour(rng.normal(size=len(y)))
        ranks = (self.mean + self.noise * left / left.std()).argsort().argsort()
        return np.argsort(y, kind="stable")[ranks]


def plan_shuffle(panel: Panel, model: Model) -> Shuffle:
    """Choose how to shuffle a response so that its link with the covariates stays."""
    y = model.y
    covariates = panel.unwhitened(panel.basis)
    together = np.zeros(panel.n, int)  # one stratum for all samples
    if panel.relatedness:
        return Shuffle(model, together, latent=_matching_latent(y, span(covariates), panel.relatedness))
    root = np.ones(panel.n) if model.weights is None else np.sqrt(model.weights)
    # Samples that agree in every covariate and in weight are exchangeable, whatever the model.
    alike = np.vstack([covariates / np.abs(covariates).max(), root]).T
    strata = np.unique(alike.round(8) + 0.0, axis=0, return_inverse=True)[1].ravel()
    if strata.max() < panel.n / 2:
        return Shuffle(model, strata)
    if model.fits_by_least_squares and not model.case:  # Freedman and Lane's
        return Shuffle(model, together, left=project_out(span(covariates * root), y * root))
    # The conditional permutations of Berrett, Wang, Barber and Samworth keep a few values as they are.
    null_model = (
        usual_model(has_two_levels=True)(1.0 * (y == y.max())) if model.fits_by_least_squares else model
    )
    odds = null_model.null_fit(span(covariates)).eta * np.ptp(null_model.y) / np.ptp(y)
    return Shuffle(model, together, odds=odds)


def _matching_latent(y: Floats, basis: Floats, related: Covariance) -> Latent:
    """Find the latent variable whose orders leave related samples as alike as they are in y.

    Its τ may have to be larger than y's own, since few distinct values or a skew weaken the likeness.
    """

    def likeness(values: Floats) -> float:
        """Return rᵀKr, for what the covariates leave of some values, at length 1."""
        left = normalised(project_out(basis, values))
        return float(left @ related.spectrum.multiply(left, lambda eigenvalues: eigenvalues))

    def mismatch(latent: Latent) -> float:
        rng = np.random.default_rng(0)
        return abs(np.mean([likeness(y[latent.order(y, rng)]) for _ in range(TRIES)]).item() - likeness(y))

    left = project_out(basis, y)
    return min((Latent(y - left, left.std(), related._replace(tau=tau)) for tau in LATENT_TAUS), key=mismatch)


def shuffled(plan: Shuffle, rng: np.random.Generator) -> Model:
    """Draw the response in a new order, as the plan allows."""
    y = plan.model.y
    n = len(plan.strata)
    order = np.arange(n)
    if plan.latent:
        order = plan.latent.order(y, rng)
    elif plan.odds is None:
        order[np.argsort(plan.strata, kind="stable")] = np.lexsort((rng.random(n), plan.strata))
    else:
        for _ in range(SWEEPS):
            a, b = rng.permutation(n)[: n // 2 * 2].reshape(2, -1)
            swap = rng.logistic(size=n // 2) < (y[order[a]] - y[order[b]]) * (plan.odds[b] - plan.odds[a])
            order[a[swap]], order[b[swap]] = order[b[swap]], order[a[swap]]
    if plan.left is None:
        return plan.model.reordered(order)
    root = 1 if plan.model.weights is None else np.sqrt(plan.model.weights)
    return replace(plan.model, y=y + (plan.left[order] - plan.left) / root)

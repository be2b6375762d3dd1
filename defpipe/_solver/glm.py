"""ℓ₁-penalised generalised linear and Cox models, by Newton steps that are each an exact Lasso."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from defpipe._solver.batch import lasso
from defpipe._solver.families import Family
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import RANK_TOLERANCE, lengths, project_out, span
from defpipe._solver.likelihoods import Exponential, Likelihood, Whitening
from defpipe._solver.state import Floats, make_design

TOLERANCE = 1e-13  # on the score, as a share of the likelihood's scale
KKT_TOLERANCE = 1e-9  # accepted once the steps stop helping
NEARLY = 1e-4  # one more step from here leaves little to do
MOST_STEPS = 300
RECRUITS = 32
UNSEEN = 1e-9  # a direction with less curvature than its square is left alone
STRIDE = 30.0  # the longest move in η, since towards a separation the quadratic knows no bound


class GlmFit(NamedTuple):
    eta: Floats  # (n,) the linear predictor
    coef: Floats  # (p,) of the penalised columns
    live: NDArray[np.bool_]  # (n,) False where the unpenalised columns alone predict y exactly
    solved: bool


def fit_unpenalised(basis: Floats, y: Floats, family: Family, p: int = 0) -> GlmFit:
    """Maximum likelihood on the orthonormal rows of `basis`, which span the intercept.

    Under separation the maximum is a limit in which some samples are fitted exactly. They are found as
    samples of vanishing variance that have a direction of the basis to themselves, and are marked not live.
    """
    n = len(y)
    flat = GlmFit(np.full(n, family.link(y.mean(keepdims=True))), np.zeros(0), np.ones(n, bool), False)
    fit = fit_glm(np.empty((0, n)), basis, y, family, 0.0, flat)
    faint = family.variance(fit.eta) < 1e-7 * family.variance(flat.eta)
    live = ~faint
    if faint.any():
        live |= lengths(project_out(span(basis[:, ~faint].T), basis.T)) <= 1e3 * RANK_TOLERANCE
    return fit._replace(coef=np.zeros(p), live=live)


def fit_glm(
    columns: Floats,
    basis: Floats,
    y: Floats,
    family: Family,
    gamma: float,
    start: GlmFit,
    excluded: ArrayLike = -1,
) -> GlmFit:
    """On the live samples of `start`."""
    live = start.live
    basis = basis if live.all() else span(basis * live)
    return fit_likelihood(columns, basis, Exponential(y, family, live), gamma, start, excluded)


def fit_likelihood(
    columns: Floats,
    basis: Floats,
    likelihood: Likelihood,
    gamma: float,
    start: GlmFit,
    excluded: ArrayLike = -1,
) -> GlmFit:
    """Minimise −log-likelihood + γ‖b‖₁ over η = offset + basisᵀa + columnsᵀb. `start` holds any offset.

    Columns, shape (p, n), have length 1. The penalty keeps b finite however well they separate y.
    """
    eta, coef, last_error = start.eta, start.coef.copy(), np.inf
    excluded = np.extract(np.asarray(excluded) >= 0, excluded).astype(int)
    eta, coef[excluded] = eta - coef[excluded] @ columns[excluded], 0.0

    def objective(eta: Floats, coef: Floats) -> float:
        return float(likelihood.losses(eta).sum() + gamma * np.abs(coef).sum())

    # Steps on the members alone spare most products with the whole matrix, which only confirms their end.
    members, whole = np.flatnonzero(coef), not coef.any()
    for _ in range(MOST_STEPS):
        score, among = likelihood.score(eta), slice(None) if whole else members
        gradient, own = columns[among] @ score, coef[among]
        excess = np.where(own == 0, np.abs(gradient) - gamma, np.abs(gradient - gamma * np.sign(own)))
        if whole:
            excess[excluded] = -np.inf
        error = max(excess.max(initial=0.0), np.abs(basis @ score).max()) / likelihood.scale
        if whole and (error <= TOLERANCE or last_error <= error <= KKT_TOLERANCE):
            return GlmFit(eta, coef, start.live, True)
        if whole:
            violators, last_error = np.flatnonzero(excess > 0), error
            members = np.union1d(np.flatnonzero(coef), violators[np.argsort(-excess[violators])[:RECRUITS]])
        whole = error <= NEARLY

        quadratic = likelihood.quadratic(eta, score)
        move, change = _newton_step(columns[members], basis, *quadratic, coef[members], gamma)
        if not np.isfinite(move).all():
            break
        now = objective(eta, coef[members])
        slack = 1e-14 * float(np.abs(likelihood.losses(eta)).sum() + abs(now))
        step = STRIDE / max(STRIDE, np.ptp(move))
        while step > 1e-12 and not objective(eta + step * move, coef[members] + step * change) <= now + slack:
            step /= 2
        eta = eta + step * move
        coef[members] += step * change
    return GlmFit(eta, coef, start.live, False)


def _newton_step(
    columns: Floats, basis: Floats, whiten: Whitening, pearson: Floats, coef: Floats, gamma: float
) -> tuple[Floats, Floats]:
    """The changes in η and in b that solve the least-squares approximation."""
    # A Cox model does not see the intercept, nor a covariate that varies only before the first event.
    mix, singular, directions = np.linalg.svd(whiten(basis), full_matrices=False)
    seen = singular > max(UNSEEN, UNSEEN * singular[0])
    directions, change = directions[seen], -coef
    if len(columns):
        weighted = project_out(directions, whiten(columns))
        design = make_design(weighted, radius=float(lengths(weighted).max()))
        start = Fits(np.arange(len(coef), dtype=np.int32)[None], coef[None], np.ones(1), np.ones(1, bool))
        fit = lasso(design, project_out(directions, pearson) + coef @ weighted, gamma, start)
        change[fit.support[0]] += fit.coef[0]
    move = change @ columns
    return move + mix[:, seen] @ (directions @ (pearson - whiten(move)) / singular[seen]) @ basis, change

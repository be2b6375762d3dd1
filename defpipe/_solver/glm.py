"""ℓ₁-penalised generalised linear models, by Newton steps that are each an exact Lasso."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from defpipe._solver.batch import lasso
from defpipe._solver.families import Family
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import RANK_TOLERANCE, lengths, project_out, span
from defpipe._solver.state import Floats, make_design

TOLERANCE = 1e-13  # on the score, as a share of ‖y‖
KKT_TOLERANCE = 1e-9  # accepted once the steps stop helping
MOST_STEPS = 200
RECRUITS = 32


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
    """Minimise −log-likelihood + γ‖b‖₁ over η = basisᵀa + columnsᵀb, on the live samples of `start`.

    Columns, shape (p, n), have length 1. The penalty keeps b finite however well they separate y.
    """
    eta, coef, live = start.eta, start.coef.copy(), start.live
    excluded = np.extract(np.asarray(excluded) >= 0, excluded).astype(int)
    eta, coef[excluded] = eta - coef[excluded] @ columns[excluded], 0.0
    basis = basis if live.all() else span(basis * live)
    scale, last_error = float(lengths(y)), np.inf

    def objective(eta: Floats, coef: Floats) -> float:
        return float((family.cumulant(eta) - y * eta)[live].sum() + gamma * np.abs(coef).sum())

    for _ in range(MOST_STEPS):
        score = np.where(live, y - family.mean(eta), 0.0)
        gradient = columns @ score
        excess = np.where(coef == 0, np.abs(gradient) - gamma, np.abs(gradient - gamma * np.sign(coef)))
        excess[excluded] = -np.inf
        error = max(excess.max(initial=0.0), np.abs(basis @ score).max()) / scale
        if error <= TOLERANCE or last_error <= error <= KKT_TOLERANCE:
            return GlmFit(eta, coef, live, True)
        last_error = error

        violators = np.flatnonzero(excess > 0)
        members = np.union1d(np.flatnonzero(coef), violators[np.argsort(-excess[violators])[:RECRUITS]])
        variance = family.variance(eta) * live
        root = np.sqrt(np.maximum(variance, 1e-16 * variance.max() + 1e-300)) * live
        move, change = _newton_step(columns[members], basis, root, score, coef[members], gamma)
        now = objective(eta, coef[members])
        slack = 1e-14 * float(np.abs(y * eta)[live].sum() + abs(now))
        step = 1.0
        while step > 1e-12 and not objective(eta + step * move, coef[members] + step * change) <= now + slack:
            step /= 2
        eta = eta + step * move
        coef[members] += step * change
    return GlmFit(eta, coef, live, False)


def _newton_step(
    columns: Floats, basis: Floats, root: Floats, score: Floats, coef: Floats, gamma: float
) -> tuple[Floats, Floats]:
    """The changes in η and in b that solve the weighted least-squares approximation."""
    pearson = np.divide(score, root, out=np.zeros_like(score), where=root > 0)
    orthonormal, triangle = np.linalg.qr((basis * root).T)
    change = -coef
    if len(columns):
        weighted = project_out(orthonormal.T, columns * root)
        design = make_design(weighted, radius=float(lengths(weighted).max()))
        start = Fits(np.arange(len(coef), dtype=np.int32)[None], coef[None], np.ones(1), np.ones(1, bool))
        fit = lasso(design, project_out(orthonormal.T, pearson) + coef @ weighted, gamma, start)
        change[fit.support[0]] += fit.coef[0]
    move = change @ columns
    return move + np.linalg.solve(triangle, (pearson - root * move) @ orthonormal) @ basis, change

"""ℓ₁-penalised likelihoods, a block at a time, so that one product checks them all."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from defpipe._solver import newton
from defpipe._solver.families import Family
from defpipe._solver.geometry import RANK_TOLERANCE, combined, lengths, normalised, project_out, span
from defpipe._solver.likelihoods import Exponential, Likelihood
from defpipe._solver.recruiting import alike, gathered, regroup, rounding, uncleared
from defpipe._solver.spans import Strata
from defpipe._solver.state import Design, Floats, Indices

MOST_ROUNDS = 200
ROUGH = 1e-2  # the tolerance on a first working set, which the next pass will change


class GlmFit(NamedTuple):
    eta: Floats  # (n,) the linear predictor
    coef: Floats  # (p,) of the penalised columns
    live: NDArray[np.bool_]  # (n,) False where the unpenalised columns alone predict y exactly
    solved: bool


class GlmFits(NamedTuple):
    eta: Floats  # (B, n)
    members: Indices  # (B, k) columns, padded with −1 …
    coef: Floats  # (B, k) … and their coefficients, which may be 0
    solved: NDArray[np.bool_]


def fit_null(basis: Floats, likelihood: Likelihood, eta: Floats) -> GlmFits:
    """Maximise each likelihood on the orthonormal rows of `basis` alone, starting from η."""
    count = len(eta)
    none = np.empty((count, 0))
    columns = np.empty((count, 0, eta.shape[1]))
    eta, _, solved = newton.minimise(columns, none > 0, basis, likelihood, np.zeros(count), eta, none)
    return GlmFits(eta, none.astype(np.int32), none, solved)


def fit_unpenalised_block(
    basis: Floats, y: Floats, family: Family, strata: Strata | None = None
) -> tuple[GlmFits, NDArray[np.bool_]]:
    """Fit each row of y on a basis that spans the intercept. Return the fits, and which samples are live.

    Under separation the maximum is a limit in which some samples are fitted exactly. They are found as
    samples of vanishing variance that have a direction of the basis to themselves, and are marked not live.
    """
    flat = np.repeat(family.link(y.mean(axis=1, keepdims=True)), y.shape[1], axis=1)
    fits = fit_null(basis, Exponential(y, family, np.ones(y.shape, bool), strata), flat)
    live = family.variance(fits.eta) >= 1e-7 * family.variance(flat)
    for row in np.flatnonzero(~live.all(axis=1)):
        if strata and not strata.totals(1.0 * live[row])[~live[row]].any():
            continue  # whole levels are separated, and each has its own direction
        live[row] |= lengths(project_out(span(basis[:, live[row]].T), basis.T)) <= 1e3 * RANK_TOLERANCE
    return fits, live


def fit_unpenalised(
    basis: Floats, y: Floats, family: Family, p: int = 0, strata: Strata | None = None
) -> GlmFit:
    """Fit one y on `basis` alone. The fit has `p` zero coefficients, for a penalised fit to start from."""
    fits, live = fit_unpenalised_block(basis, y[None], family, strata)
    return GlmFit(fits.eta[0], np.zeros(p), live[0], bool(fits.solved[0]))


def fit_block(
    design: Design,
    basis: Floats,
    likelihood: Likelihood,
    gamma: Floats,
    start: GlmFits,
    excluded: Indices,
    is_near: bool = False,
) -> GlmFits:
    """Minimise −log-likelihood + γ‖b‖₁ over η = offset + basisᵀa + Zb. `start` holds any offset.

    Columns have length 1. The penalty keeps b finite however well they separate y. `excluded` is (B, e).
    If the start `is_near`, its support is likely to hold, and is solved exactly before any pass.
    """
    count, n = start.eta.shape
    columns = design.columns
    leaving = (start.members[..., None] == excluded[:, None]).any(axis=2)
    eta = start.eta - combined(columns[start.members], start.coef * leaving)
    members = np.where(leaving, np.int32(-1), start.members)
    coef = start.coef * ~leaving
    solved = np.zeros(count, bool)
    going = np.arange(count)
    finished = []
    rough_turn = 0 if start.members.size else 1  # the first that has a working set
    for turn in range(MOST_ROUNDS):
        going_likelihood = likelihood.take(going)
        fitted = np.ones(len(going), bool)
        exact = is_near or turn != rough_turn
        tolerance = newton.TOLERANCE if exact else ROUGH
        for rows, k in alike(members, n):
            at = going[rows]
            eta[at], coef[rows, :k], fitted[rows] = newton.minimise(
                columns[members[rows, :k]],
                members[rows, :k] >= 0,
                basis,
                going_likelihood.take(rows),
                gamma[at],
                eta[at],
                coef[rows, :k],
                tolerance,
            )
        score = going_likelihood.score(eta[going])
        scores = np.abs(normalised(score).astype(np.float32) @ design.singles)
        bars = gamma[going] / np.maximum(lengths(score), 1e-300) - rounding(n)
        left = fitted & (uncleared(scores, bars, members, excluded[going]) | (not exact))
        solved[going] = fitted & ~left
        left &= turn < MOST_ROUNDS - 1
        finished.append((going[~left], members[~left], coef[~left]))
        going = going[left]
        if not len(going):
            break
        members, coef = regroup(scores[left], bars[left], members[left], coef[left], turn)
    return GlmFits(eta, *gathered(finished, count), solved)


def fit_likelihood(
    design: Design,
    basis: Floats,
    likelihood: Likelihood,
    gamma: float,
    start: GlmFit,
    excluded: ArrayLike = -1,
) -> GlmFit:
    """Minimise −log-likelihood + γ‖b‖₁ for one problem, as `fit_block` does for many."""
    support = np.flatnonzero(start.coef).astype(np.int32)[None]
    first = GlmFits(start.eta[None], support, start.coef[support], np.ones(1, bool))
    fits = fit_block(design, basis, likelihood, np.array([gamma]), first, np.atleast_2d(excluded))
    used = fits.coef != 0
    coef = np.zeros(len(design.columns))
    coef[fits.members[used]] = fits.coef[used]
    return GlmFit(fits.eta[0], coef, start.live, bool(fits.solved[0]))


def fit_glm(
    design: Design,
    basis: Floats,
    y: Floats,
    family: Family,
    gamma: float,
    start: GlmFit,
    excluded: ArrayLike = -1,
    strata: Strata | None = None,
) -> GlmFit:
    """Fit one ℓ₁-penalised generalised linear model, on the live samples of `start`."""
    likelihood = Exponential(y[None], family, start.live[None], strata)
    return fit_likelihood(design, basis, likelihood, gamma, start, excluded)

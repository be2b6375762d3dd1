"""ℓ₁-penalised likelihoods on working sets, by Newton steps that are each an exact Lasso.

Every array has a row for each problem of a block.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from defpipe._solver.batch import lasso
from defpipe._solver.geometry import along, combined
from defpipe._solver.likelihoods import Likelihood, Whitening
from defpipe._solver.spans import Spans, Strata, weighted_spans
from defpipe._solver.state import Floats

TOLERANCE = 1e-13  # on the score, as a share of the likelihood's scale
KKT_TOLERANCE = 1e-9  # accepted once the steps stop helping
MOST_STEPS = 200
UNSEEN = 1e-9  # a direction with less curvature than its square is left alone
SAFE = 0.1  # a move in η up to this long is taken unchecked
STRIDE = 30.0  # the longest move in η, since towards a separation the quadratic knows no bound


def minimise(
    columns: Floats,
    present: NDArray[np.bool_],
    basis: Floats,
    likelihood: Likelihood,
    gamma: Floats,
    eta: Floats,
    coef: Floats,
    tolerance: float = TOLERANCE,
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Minimise −log-likelihood + γ‖b‖₁ on `columns`, shape (B, k, n), with `basis` unpenalised.

    Start from `eta` and `coef`. Return η, b, and which problems met their KKT conditions.
    """
    eta = eta.copy()
    coef = coef.copy()
    solved = np.zeros(len(eta), bool)
    last_error = np.full(len(eta), np.inf)
    going = np.arange(len(eta))
    for _ in range(MOST_STEPS):
        score = likelihood.score(eta[going])
        gradient = along(columns, score)
        signs = np.sign(coef[going])
        bound = gamma[going, None]
        excess = np.where(signs == 0, np.abs(gradient) - bound, np.abs(gradient - bound * signs)) * present
        error = (
            np.hstack([excess, np.abs(_along_basis(score, basis, likelihood.strata))]).max(axis=1)
            / likelihood.scale
        )
        solved[going] = (error <= tolerance) | ((last_error[going] <= error) & (error <= KKT_TOLERANCE))
        last_error[going] = error
        left = ~solved[going] & np.isfinite(error)
        if not left.all():
            going = going[left]
            columns = columns[left]
            present = present[left]
            score = score[left]
            likelihood = likelihood.take(left)
        if not len(going):
            break
        start = eta[going], coef[going]
        move, change = _newton_step(columns, present, basis, likelihood, gamma[going], *start, score)
        step = _step_lengths(likelihood, gamma[going], *start, move, change)[:, None]
        eta[going] = start[0] + step * move
        coef[going] = start[1] + step * change
    return eta, coef, solved


def _along_basis(rows: Floats, basis: Floats, strata: Strata | None) -> Floats:
    """Return each row's coordinates in the basis, or in its quicker form."""
    return strata.coordinates(rows) if strata else rows @ basis.T


def _newton_step(
    columns: Floats,
    present: NDArray[np.bool_],
    basis: Floats,
    likelihood: Likelihood,
    gamma: Floats,
    eta: Floats,
    coef: Floats,
    score: Floats,
) -> tuple[Floats, Floats]:
    """Return the changes in η and in b that solve the penalised least-squares approximation."""
    whiten, pearson = likelihood.quadratic(eta, score)
    spans, move_for = _whitened_basis(basis, likelihood, whiten, eta)
    change = -coef
    if coef.shape[1]:
        weighted = whiten(columns)
        spans.take_out(weighted)
        outside = pearson.copy()
        spans.take_out(outside[:, None])
        change = change + lasso(weighted, present, outside + combined(weighted, coef), gamma, coef)
    move = combined(columns, change)
    move += move_for(pearson - whiten(move[:, None])[:, 0])
    sound = np.isfinite(move).all(axis=1, keepdims=True)
    return np.where(sound, move, 0.0), np.where(sound, change, 0.0)


def _whitened_basis(
    basis: Floats, likelihood: Likelihood, whiten: Whitening, eta: Floats
) -> tuple[Spans, Callable[[Floats], Floats]]:
    """Return each problem's whitened span of the basis, and what finds the move that best fits a row."""
    if likelihood.strata:
        roots = whiten(np.ones_like(eta[:, None]))
        spans = weighted_spans(roots, basis, likelihood.strata)

        def move_by_levels(rows: Floats) -> Floats:
            outside = rows.copy()
            spans.take_out(outside[:, None])
            return (rows - outside) / np.where(roots[:, 0] > 0, roots[:, 0], np.inf)

        return spans, move_by_levels
    mix, singular, directions = np.linalg.svd(whiten(basis), full_matrices=False)
    # A partial likelihood sees no intercept, nor a covariate that varies only before the first event.
    seen = singular > UNSEEN * np.maximum(1, singular[:, :1])
    directions = directions * seen[..., None]
    rank = seen.sum(axis=1).max()

    def move_by_basis(rows: Floats) -> Floats:
        return along(mix, along(directions, rows) / np.where(seen, singular, np.inf)) @ basis

    return Spans(directions[:, :rank], directions[:, :0], None), move_by_basis


def _step_lengths(
    likelihood: Likelihood, gamma: Floats, eta: Floats, coef: Floats, move: Floats, change: Floats
) -> Floats:
    """Find how much of its move each problem takes, by halving until the objective does not rise.

    A short move needs no check, since the curvature hardly changes.
    """
    reach = np.abs(move).max(axis=1)
    step = STRIDE / np.maximum(STRIDE, 2 * reach)
    unsure = reach > SAFE
    if unsure.any():
        losses = likelihood.losses(eta)
        now = losses.sum(axis=1) + gamma * np.abs(coef).sum(axis=1)
        now += 1e-14 * (np.abs(losses).sum(axis=1) + np.abs(now))
    while unsure.any():
        trial = likelihood.losses(eta + step[:, None] * move).sum(axis=1)
        trial += gamma * np.abs(coef + step[:, None] * change).sum(axis=1)
        unsure &= ~(trial <= now) & (step > 1e-12)
        step[unsure] /= 2
    return step

"""A guard on the far tail of T_DEF. It is ours, not the paper's.

T is normal in the middle, but where both residuals have a few large entries its normal tail is far too small
at the levels where a screen decides. The tail over permutations of one residual takes its place there.

A variable that has one value in nearly all samples needs more. Its residual is spread over every sample, but
all of that follows from where its few other values lie, so the tail with the variable itself counts too.
"""

from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from defpipe._errors import counted
from defpipe._inference.interface import Question, critical_value
from defpipe._inference.p_values import log_p_value
from defpipe._inference.panel import chunks, nearly_empty
from defpipe._inference.rows import Rows
from defpipe._solver.geometry import lengths
from defpipe._solver.state import ZERO_RESIDUAL, Floats

FACTOR = 1.5  # the normal p stays unless the permutations' is this many times larger
PLAINLY = 1.2  # a rough tail within this factor of the normal one is not worked out in full
COUNTED = 5  # samples in a note


class Variable(NamedTuple):
    """One side of some tests, sample by sample: a row for each test, or one for all."""

    residual: Floats
    values: Floats


def wants_guard(rows: Rows, question: Question) -> NDArray[np.bool_]:
    """Mark the rows whose p-value the guard might change."""
    return (rows["status"] == "ok") & (np.abs(rows["statistic"]) > critical_value(question.guard_below))


def guard(statistic: Floats, a: Variable, b: Variable) -> tuple[Floats, np.ndarray]:
    """Find the tests whose tail over permutations is well above the normal one.

    Return that tail's log p and a note on why it is used, with NaN and None for the other tests.
    """
    count = len(statistic)
    n = a.residual.shape[-1]
    log_p = np.full(count, np.nan)
    notes = np.full(count, None, object)
    a_empty, b_empty = (np.broadcast_to(nearly_empty(side.values), count) for side in (a, b))
    arrays = [np.broadcast_to(array, (count, n)) for array in (*a, *b)]
    for chunk in chunks(count, n):
        a_residual, a_values, b_residual, b_values = (array[chunk] for array in arrays)
        normal = log_p_value(statistic[chunk])
        tail = permutation_tail(statistic[chunk], normal, a_residual, b_residual)
        sparse = a_empty[chunk] | b_empty[chunk]
        if sparse.any():
            u = np.where(a_empty[chunk, None], a_values, a_residual)
            v = np.where(b_empty[chunk, None], b_values, b_residual)
            tail_of_values = permutation_tail(statistic[chunk][sparse], normal[sparse], u[sparse], v[sparse])
            tail[sparse] = np.maximum(tail[sparse], tail_of_values)
        heavy = tail > normal + log(FACTOR)
        if heavy.any():
            log_p[chunk][heavy] = tail[heavy]
            notes[chunk][heavy] = _notes(a_residual[heavy] * b_residual[heavy])
    return log_p, notes


def keep_larger(
    statistic: Floats, guarded: tuple[Floats, np.ndarray], retested: tuple[Floats, np.ndarray]
) -> tuple[Floats, np.ndarray]:
    """Put a retest's log p and note in place of the guard's, where it is well above any p so far."""
    so_far = np.fmax(guarded[0], log_p_value(statistic))
    falls = retested[0] > so_far + log(FACTOR)
    return np.where(falls, retested[0], guarded[0]), np.where(falls, retested[1], guarded[1])


def permutation_tail(statistic: Floats, normal: Floats, a: Floats, b: Floats) -> Floats:
    """Return each statistic's log p over permutations of its row of b against its row of a.

    It is −∞ where a row is constant, and may be where the tail is plainly no heavier than the `normal` log p.
    """
    from defpipe._solver.saddlepoint import permutation_tails

    u = _centred(a) * np.sign(statistic)[:, None]
    v = _centred(b)
    varied = u.any(axis=1) & v.any(axis=1)
    tail = np.full(len(u), -np.inf)
    t = np.abs(statistic[varied]) / np.sqrt(u.shape[1])  # √n, not √m, allows for the covariates
    tail[varied] = permutation_tails(u[varied], v[varied], t, normal[varied] + log(PLAINLY))
    return tail


def _centred(rows: Floats) -> Floats:
    """Centre each row and scale it to length 1. A constant row becomes 0."""
    left = rows - rows.mean(axis=1, keepdims=True)
    length = lengths(left)
    return left / np.where(length > ZERO_RESIDUAL * lengths(rows), length, np.inf)[:, None]


def _notes(products: Floats) -> list[str]:
    """Write a note for each row, counting the fewest samples that give half of its sum, up to `COUNTED`."""
    shares = (products / products.sum(axis=1, keepdims=True)).round(6)
    totals = -np.sort(-shares, axis=1)[:, :COUNTED].cumsum(axis=1)
    counts = np.minimum(1 + (totals < 0.5).sum(axis=1), totals.shape[1]).tolist()
    return [
        f"The p-value is that of permutations, since the normal tail is too small here: "
        f"{min(total[k - 1], 1):.0%} of the association comes from {counted(k, 'sample')}."
        for total, k in zip(totals.tolist(), counts, strict=True)
    ]

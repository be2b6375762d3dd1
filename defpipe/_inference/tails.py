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

from defpipe._inference.interface import Question, critical_value
from defpipe._inference.p_values import log_p_value
from defpipe._inference.panel import chunks, nearly_empty
from defpipe._inference.rows import Rows
from defpipe._solver.geometry import lengths
from defpipe._solver.state import ZERO_RESIDUAL, Floats

FACTOR = 1.5  # the normal p stays unless the permutations' is this many times larger
PLAINLY = 1.2  # a rough tail within this factor of the normal one is not worked out in full
NAMED = 5  # samples in a note


class Variable(NamedTuple):
    """One side of some tests, sample by sample: a row for each test, or one for all."""

    residual: Floats
    values: Floats


def wants_guard(rows: Rows, question: Question) -> NDArray[np.bool_]:
    """The rows whose p-value the guard might change."""
    return (rows["status"] == "ok") & (np.abs(rows["statistic"]) > critical_value(question.guard_below))


def guard(
    statistic: Floats, a: Variable, b: Variable, samples: NDArray[np.str_]
) -> tuple[Floats, np.ndarray]:
    """The permutation tail's log p, where it takes the place of the normal one, else NaN; and why it does."""
    count, n = len(statistic), len(samples)
    log_p, notes = np.full(count, np.nan), np.full(count, None, object)
    empty = [np.broadcast_to(nearly_empty(side.values), count) for side in (a, b)]
    arrays = [np.broadcast_to(array, (count, n)) for array in (*a, *b)]
    for chunk in chunks(count, n):
        u, own_u, v, own_v = (array[chunk] for array in arrays)
        normal, sparse = log_p_value(statistic[chunk]), empty[0][chunk] | empty[1][chunk]
        tail = _tail(statistic[chunk], normal, u, v)
        if sparse.any():
            own_u, own_v = (
                np.where(empty[0][chunk, None], own_u, u),
                np.where(empty[1][chunk, None], own_v, v),
            )
            own = _tail(statistic[chunk][sparse], normal[sparse], own_u[sparse], own_v[sparse])
            tail[sparse] = np.maximum(tail[sparse], own)
        if (heavy := tail > normal + log(FACTOR)).any():
            log_p[chunk][heavy], notes[chunk][heavy] = tail[heavy], _notes(u[heavy] * v[heavy], samples)
    return log_p, notes


def _tail(statistic: Floats, normal: Floats, a: Floats, b: Floats) -> Floats:
    from defpipe._solver.saddlepoint import permutation_tails

    u, v = _centred(a) * np.sign(statistic)[:, None], _centred(b)
    varied, tail = u.any(axis=1) & v.any(axis=1), np.full(len(u), -np.inf)
    t = np.abs(statistic[varied]) / np.sqrt(u.shape[1])  # √n, not √m, allows for the covariates
    tail[varied] = permutation_tails(u[varied], v[varied], t, normal[varied] + log(PLAINLY))
    return tail


def _centred(rows: Floats) -> Floats:
    left = rows - rows.mean(axis=1, keepdims=True)
    length = lengths(left)
    return left / np.where(length > ZERO_RESIDUAL * lengths(rows), length, np.inf)[:, None]


def _notes(products: Floats, samples: NDArray[np.str_]) -> list[str]:
    """Name the fewest samples that give half of each sum. Ties go by name."""
    by_name, quoted = np.argsort(samples), np.array([repr(name) for name in samples.tolist()])
    shares = (products / products.sum(axis=1, keepdims=True))[:, by_name].round(6)
    order = np.argsort(-shares, axis=1, kind="stable")[:, :NAMED]
    totals = np.take_along_axis(shares, order, axis=1).cumsum(axis=1)
    counts = np.minimum(1 + (totals < 0.5).sum(axis=1), order.shape[1]).tolist()
    return [
        f"The p-value is that of permutations, since the normal tail is too small here: "
        f"{min(total[k - 1], 1):.0%} of the association comes from "
        f"sample{'s' * (k > 1)} {', '.join(own[:k])}."
        for own, total, k in zip(quoted[by_name][order].tolist(), totals.tolist(), counts, strict=True)
    ]

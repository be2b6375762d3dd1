"""Working sets for blocks of problems whose designs differ, and are never formed in full.

A float32 pass bounds each column's score from above. Every column that the bound does not clear joins the
working set, where it is checked in float64. So a problem is solved once a pass finds nothing to add.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from defpipe._solver.state import Floats, Indices, Singles

NEAR = 0.8  # of the bar: columns below this are not worth recruiting
RECRUITS = 24
CACHED = 250_000  # how many numbers stay in cache
PRUNING_ROUNDS = 4  # after these the working set only grows, so that it cannot go round in circles


def rounding(n: int) -> float:
    """Bound the error of a float32 product of two vectors of length 1, with the rounding of its inputs."""
    return 1.1 * (n + 8) * 2.0**-24


def uncleared(scores: Singles, bars: Floats, members: Indices, excluded: Indices) -> NDArray[np.bool_]:
    """Mark the problems in which a new column reaches the bar. Set the known columns' scores to 0."""
    for known in (members, excluded):
        rows, places = np.nonzero(known >= 0)
        scores[rows, known[rows, places]] = 0
    return scores.max(axis=1, initial=0) >= np.maximum(bars, 1e-30)


def regroup(
    scores: Singles, bars: Floats, members: Indices, coef: Floats, turn: int
) -> tuple[Indices, Floats]:
    """Choose the next working sets: the supports, and the columns with the highest scores.

    Return their members, padded with −1, and their coefficients.
    """
    count = min(RECRUITS * (1 + turn // PRUNING_ROUNDS), scores.shape[1])
    best = np.argpartition(scores, -count, axis=1)[:, -count:]
    near = np.take_along_axis(scores, best, axis=1) > np.maximum(NEAR * bars, 0)[:, None]
    best = np.where(near, best, -1)
    kept = np.where(coef != 0, members, -1) if turn < PRUNING_ROUNDS else members
    return _packed(np.hstack([kept, best]).astype(np.int32), np.pad(coef, ((0, 0), (0, count))))


def alike(members: Indices, n: int) -> Iterator[tuple[np.ndarray, int]]:
    """Group problems whose working sets are of about one size, so that a group's columns stay in cache.

    Yield each group's rows, and the width of its widest working set.
    """
    sizes = ((members >= 0) * np.arange(1, members.shape[1] + 1)).max(axis=1, initial=0)
    order = np.argsort(-sizes, kind="stable")
    while len(order):
        width = int(sizes[order[0]])
        count = max(1, CACHED // (n * (width + 4)))
        yield order[:count], width
        order = order[count:]


def gathered(finished: list[tuple[np.ndarray, Indices, Floats]], count: int) -> tuple[Indices, Floats]:
    """Merge each round's finished (rows, members, b) into one block's supports and coefficients."""
    width = max(working_sets.shape[1] for _, working_sets, _ in finished)
    members = np.full((count, width), -1, np.int32)
    coef = np.zeros((count, width))
    for rows, working_sets, values in finished:
        k = working_sets.shape[1]
        members[rows, :k] = np.where(values != 0, working_sets, -1)
        coef[rows, :k] = values
    return _packed(members, coef)


def _packed(members: Indices, coef: Floats) -> tuple[Indices, Floats]:
    """Move each row's padding to its end, and cut off the padding that all rows share."""
    width = (members >= 0).sum(axis=1).max(initial=0)
    order = np.argsort(members < 0, axis=1, kind="stable")[:, :width]
    return np.take_along_axis(members, order, axis=1), np.take_along_axis(coef, order, axis=1)

"""A sorted vector as a few levels with counts. The values that stand apart stay apart."""

from math import inf, sqrt

from defpipe._solver.jit import inline_kernel, kernel
from defpipe._solver.state import Floats

MOST_LEVELS = 40
NEGLIGIBLE = 2e-4  # of the variance, for one merge. Normal values keep about 25 levels
TIE = 1 + 1e-6  # so that rounding does not choose between equal losses


@inline_kernel
def loss(values: Floats, counts: Floats, a: int, b: int) -> float:
    """Return the sum of squares that merging levels a and b takes away."""
    return (values[a] - values[b]) ** 2 * counts[a] * counts[b] / (counts[a] + counts[b])


@kernel
def merge_levels(ascending: Floats, values: Floats, counts: Floats) -> int:
    """Merge a centred unit vector into levels by Ward's clustering, and return how many there are.

    The levels are left in `values`, scaled to length 1, and their sizes in `counts`.

    A pair that loses less than both its neighbours would be merged sooner or later, so one sweep does what
    always taking the best pair would. Levels before `done` have been passed; those from `at` on have not.
    """
    size = ascending.size
    limit = NEGLIGIBLE
    cubes = 0.0
    for value in ascending:
        cubes += value**3
    for i in range(size):  # the long tail last, so that a change of sign breaks ties the same way
        values[i] = ascending[i if cubes >= 0 else size - 1 - i]
        counts[i] = 1.0
    while limit == NEGLIGIBLE or size > MOST_LEVELS:
        done = at = 0
        while at < size:
            here = loss(values, counts, at, at + 1) if at + 1 < size else inf
            if here > limit or (at + 2 < size and here > TIE * loss(values, counts, at + 1, at + 2)):
                values[done] = values[at]
                counts[done] = counts[at]
                done = done + 1
                at = at + 1
                continue
            at += 1
            counts[at] += counts[at - 1]
            values[at] += (values[at - 1] - values[at]) * counts[at - 1] / counts[at]
            for _ in range(min(done, 2)):  # either pair before it may now be the best of its neighbours
                done = done - 1
                at = at - 1
                values[at] = values[done]
                counts[at] = counts[done]
        size = done
        limit = 2 * limit
    for k in range(0 if cubes >= 0 else size // 2):
        other = size - 1 - k
        values[k], values[other], counts[k], counts[other] = (
            values[other],
            values[k],
            counts[other],
            counts[k],
        )
    squares = 0.0
    for k in range(size):
        squares += counts[k] * values[k] ** 2
    for k in range(size):
        values[k] /= sqrt(squares)
    return size

"""The tail of Σ uᵢ b_π(i) over all permutations π, by Skovgaard's conditional saddlepoint.

Both vectors are centred, of length 1, and merged into levels: u with counts r, and v with counts c. Let each
sample draw a level of v, and condition on the counts that come out. The saddlepoint minimises

    F(s, β) = Σᵢ rᵢ log Σₖ (cₖ/n)·exp(s·uᵢvₖ + βₖ) − s·t − Σₖ βₖcₖ,    β₀ = 0.

With H its Hessian there, and H₀ the β block at zero, w = √(−2F) and v = s·√(det H / det H₀), the tail is
Φ(−w − log(v/w)/w). A point is stored with s in the place of β₀.
"""

from math import erfc, exp, inf, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from defpipe._solver.algebra import dot, solve_lower, solve_upper
from defpipe._solver.jit import entry_kernel, inline_kernel, kernel, step_kernel
from defpipe._solver.levels import MOST_LEVELS, merge_levels
from defpipe._solver.state import Floats

CAP = 0.95  # of the largest attainable sum, near which the law is too lumpy for a smooth tail
MOST_STEPS = 100
LONGEST_STEP = 10.0  # in any exponent
CONVERGED = 1e-16  # Newton's decrement, for each sample


class Tilting(NamedTuple):
    """The levels of two vectors, and room to tilt the table of how they meet."""

    u: Floats
    r: Floats
    v: Floats
    c: Floats
    shares: Floats  # (K, K) how each level of u is spread over those of v
    point: Floats
    step: Floats
    factor: Floats  # (K, K) H, then its Cholesky factor
    pivots: Floats


def permutation_tails(u: Floats, b: Floats, t: Floats, enough: Floats) -> Floats:
    """Return log P(|Σ uᵢ b_π(i)| ≥ t) for each row, where the sum that was seen is the positive one.

    A tail that is plainly below exp(`enough`) is not worked out, and is given as −∞.
    """
    n = u.shape[1]
    table = Tilting(
        u=np.empty(n),
        r=np.empty(n),
        v=np.empty(n),
        c=np.empty(n),
        shares=np.empty((MOST_LEVELS, MOST_LEVELS)),
        point=np.empty(MOST_LEVELS),
        step=np.empty(MOST_LEVELS),
        factor=np.empty((MOST_LEVELS, MOST_LEVELS)),
        pivots=np.empty(MOST_LEVELS),
    )
    u, b = (np.sort(np.ascontiguousarray(rows)) for rows in (u, b))
    # Φ(−w) alone is too small where one sample's place is all but fixed, and near the largest sum.
    pull = n * t * np.abs(u[:, [0, -1]]).max(axis=1) * np.abs(b[:, [0, -1]]).max(axis=1)
    enough = enough - log(2) - np.maximum(pull - 0.7 * log(n), 0)
    enough[t > 0.85 * np.einsum("ij,ij->i", u, b)] = -inf
    tails = np.full((len(u), 2), -inf)
    upper_tails(u, b, np.array(t), enough, table, tails)
    # If one side matters, the other is needed too.
    lopsided = np.isinf(tails).sum(axis=1) == 1
    both = tails[lopsided]
    upper_tails(u[lopsided], b[lopsided], t[lopsided], np.full(len(both), -inf), table, both)
    tails[lopsided] = both
    return np.minimum(np.logaddexp(*tails.T), 0.0)


@inline_kernel
def log_normal_tail(z: float) -> float:
    """Return log Φ(−z), by its asymptotic series where Φ(−z) nears underflow."""
    return log(erfc(z / sqrt(2)) / 2) if z < 30 else -z * z / 2 - log(z * sqrt(2 * pi)) - 1 / (z * z)


@kernel
def objective(table: Tilting, rows: int, size: int, n: int, t: float) -> float:
    """Return F at `table.point`, and leave the tilted shares in `table.shares`."""
    point = table.point
    total = -point[0] * t - dot(point[1:], table.c[1:], size - 1)
    for i in range(rows):
        shares = table.shares[i]
        slope = point[0] * table.u[i]
        largest = -inf
        mass = 0.0
        for k in range(size):
            shares[k] = slope * table.v[k] + point[k] * (k > 0)
            largest = max(largest, shares[k])
        for k in range(size):
            shares[k] = table.c[k] * exp(shares[k] - largest)
            mass += shares[k]
        for k in range(size):
            shares[k] /= mass
        total += table.r[i] * (largest + log(mass / n))
    return total


@kernel
def newton_step(table: Tilting, rows: int, size: int, t: float) -> float:
    """Put −H⁻¹∇F in `table.step`, and return ∇FᵀH⁻¹∇F."""
    step = table.step
    factor = table.factor
    for k in range(size):
        step[k] = table.c[k] if k else t
        for j in range(k + 1):
            factor[k, j] = 0.0
    for i in range(rows):
        shares = table.shares[i]
        u = table.u[i]
        mean = dot(shares, table.v, size)
        step[0] -= table.r[i] * u * mean
        for k in range(size):
            expected = table.r[i] * shares[k]
            lever = u * (table.v[k] - mean)
            row = factor[k]
            factor[0, 0] += expected * lever * lever
            if k:
                step[k] -= expected
                row[0] += expected * (lever + shares[0])  # the loop below takes the second term back
                row[k] += expected
                for j in range(k + 1):
                    row[j] -= expected * shares[j]
    for k in range(size):
        row = factor[k]
        solve_lower(factor, table.pivots, k, row)
        row[k] = sqrt(max(row[k] - dot(row, row, k), 1e-14))
        table.pivots[k] = 1.0 / row[k]
    solve_lower(factor, table.pivots, size, step)
    decrement = dot(step, step, size)
    solve_upper(factor, table.pivots, size, step)
    return decrement


@step_kernel
def one_tail(table: Tilting, rows: int, size: int, n: int, t: float, enough: float) -> float:
    """Return log P(sum ≥ t), or −∞ as soon as some point shows that Φ(−w) is below exp(`enough`)."""
    point = table.point
    step = table.step
    for k in range(size):  # where the saddlepoint would be if both vectors were normal
        point[k] = n * t / (1 - t * t) * (t * (table.v[0] ** 2 - table.v[k] ** 2) / 2 if k else 1.0)
    value = objective(table, rows, size, n, t)
    if not value < 0.0:
        for k in range(size):
            point[k] = 0.0
        value = objective(table, rows, size, n, t)
    reach = max(abs(table.u[0]), abs(table.u[rows - 1])) * abs(table.v[size - 1] - table.v[0])
    for _ in range(MOST_STEPS):
        w = sqrt(max(-2 * value, 1e-300))
        if log_normal_tail(w) < enough:
            return -inf
        decrement = newton_step(table, rows, size, t)
        if decrement < CONVERGED * n:
            log_v = log(point[0]) + log(n) / 2
            for k in range(size):
                log_v += log(table.factor[k, k]) - log(table.c[k]) / 2
            return log_normal_tail(w + (log_v - log(w)) / w)
        longest = reach * abs(step[0])
        for k in range(1, size):
            longest = max(longest, abs(step[k]))
        move = length = min(1.0, max(LONGEST_STEP, reach * point[0]) / longest)
        before = value
        while length > 1e-12:
            for k in range(size):
                point[k] += move * step[k]
            value = objective(table, rows, size, n, t)
            if value <= before - 0.1 * length * decrement + 1e-13 * n:
                break
            length /= 2
            move = -length
    return min(value, 0.0)  # Chernoff's bound, which errs on the side of caution


@inline_kernel
def largest_sum(table: Tilting, rows: int, sign: int) -> float:
    """Return the largest sum that a permutation attains: the levels of sign·u and of v, matched in order."""
    total = 0.0
    k = 0
    room = table.c[0]
    for place in range(rows):
        i = place if sign > 0 else rows - 1 - place
        left = table.r[i]
        while left > 0:
            if room == 0:
                k += 1
                room = table.c[k]
            taken = min(left, room)
            total += taken * table.u[i] * table.v[k]
            left = left - taken
            room = room - taken
    return sign * total


@entry_kernel
def upper_tails(u: Floats, b: Floats, t: Floats, enough: Floats, table: Tilting, out: Floats) -> None:
    """Put the log tails for u and for −u in the two columns of `out`, where it still holds −∞.

    The rows of u and b must ascend.
    """
    n = u.shape[1]
    for row in range(t.size):
        rows = merge_levels(u[row], table.u, table.r)
        size = merge_levels(b[row], table.v, table.c)
        lowest = 0.0
        for i in range(n):
            lowest += u[row, i] * b[row, n - 1 - i]
        # The side that was seen is attainable, whatever merging did to its largest sum.
        for side in range(2 if t[row] <= -lowest * (1 + 1e-9) else 1):
            level = min(t[row], CAP * largest_sum(table, rows, 1 - 2 * side))
            for i in range(rows * side):
                table.u[i] = -table.u[i]
            if out[row, side] == -inf:
                out[row, side] = one_tail(table, rows, size, n, level, enough[row])

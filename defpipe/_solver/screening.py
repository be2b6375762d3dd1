"""From a float32 pass to a certificate over all columns. float32 proposes; only float64 decides.

A pass gives g ≈ Zᵀa for the unit residual a of that moment, the anchor. Any later residual is r = ca + e,
so |zᵀr| ≤ |c|(|g| + rounding) + ‖z‖‖e‖. A column that this bound keeps under λσ needs no further look.
Products add, so anything in the span of known anchors can serve as a, and that spares the pass.
"""

from math import sqrt

import numpy as np

from defpipe._solver.algebra import dot
from defpipe._solver.jit import inline_kernel, kernel
from defpipe._solver.state import MEMBER, OUTSIDE, ActiveSet, Anchors, Block, Record, Singles, WorkingSet

UNIT_ROUNDOFF = 2.0**-24
CHUNK = 16
RECRUITS = 64  # columns that a pass may bring into the working set, beyond the size of the support
NEAR = 0.7  # of λ: columns below this are not worth recruiting


@inline_kernel
def rounding(n: int, radius: float) -> float:
    """The worst error of a float32 sum in any order, with the rounding of its inputs and of a threshold."""
    return 1.1 * (n + 4) * UNIT_ROUNDOFF * radius


@inline_kernel
def count_above(scores: Singles, threshold: float) -> int:
    bar, count = np.float32(threshold), np.int32(0)
    for j in range(scores.size):
        count = np.int32(count + (abs(scores[j]) >= bar))
    return count  # type: ignore[return-value]


@kernel
def list_above(active: ActiveSet, working: WorkingSet, scores: Singles, threshold: float) -> int:
    """Shortlist the columns outside the working set whose score reaches the threshold."""
    # High scores are few and scattered, so a branch on each would be mispredicted. These loops have none.
    bar, found, count = np.float32(threshold), 0, 0
    whole = scores.size // CHUNK
    for chunk in range(whole):
        hit = False
        for k in range(CHUNK):
            hit |= abs(scores[chunk * CHUNK + k]) >= bar
        working.chunks[found] = chunk
        found += hit
    working.chunks[found] = whole
    for chunk in working.chunks[: found + 1]:
        for j in range(np.uint64(chunk * CHUNK), np.uint64(min((chunk + 1) * CHUNK, scores.size))):
            working.shortlist[np.uint64(count)] = j
            count += (abs(scores[j]) >= bar) & (active.role[j] == OUTSIDE)
    return count


@inline_kernel
def enlist(active: ActiveSet, working: WorkingSet, problem: Record, j: int) -> None:
    if active.role[j] == OUTSIDE and problem.members < working.members.size:
        working.members[problem.members], active.role[j] = j, MEMBER
        problem.members += 1


@kernel
def recruit(active: ActiveSet, working: WorkingSet, problem: Record, scores: Singles, radius: float) -> None:
    """Bring in the violators and near-violators, or about the best `RECRUITS` of them if there are many."""
    wanted = RECRUITS + 2 * problem.size
    low, high = NEAR * problem.penalty, radius
    if count_above(scores, low) > wanted:
        middle = min(problem.penalty, 0.5 * (low + high))
        for _ in range(20):
            count = count_above(scores, middle)
            low, high = (middle, high) if count >= 0.7 * wanted else (low, middle)
            if 0.7 * wanted <= count <= wanted:
                break
            middle = 0.5 * (low + high)
    # Ties can defeat the bisection. They must not take the room that the true violators will need.
    for k in range(min(wanted, list_above(active, working, scores, low))):
        enlist(active, working, problem, working.shortlist[k])


@kernel
def safe_score(active: ActiveSet, working: WorkingSet, problem: Record, radius: float) -> tuple[float, bool]:
    """The score below which a column provably meets its KKT condition, and whether r has moved."""
    n = active.residual.size
    along, squares = dot(working.anchor, active.residual, n), 0.0
    for i in range(n):
        squares += (active.residual[i] - along * working.anchor[i]) ** 2
    across = sqrt(squares)
    score = (problem.penalty * problem.sigma - radius * across) / max(abs(along), 1e-300) - rounding(
        n, radius
    )
    return score, across > 1e-6 * abs(along)


@kernel
def imitate_pass(active: ActiveSet, working: WorkingSet, anchors: Anchors, row: int) -> float:
    """Take r's projection on the anchors for a, and sum its scores. Returns how many roundings they hold."""
    n, count, anchor, scores = active.residual.size, anchors.shared.shape[0], working.anchor, working.scores
    weights, own = working.gradient, dot(anchors.own[row], active.residual, n)
    for i in range(n):
        anchor[i] = own * anchors.own[row, i]
    for k in range(count):
        weights[k] = dot(anchors.shared[k], active.residual, n)
        for i in range(n):
            anchor[i] += weights[k] * anchors.shared[k, i]
    scale = 1.0 / max(sqrt(dot(anchor, anchor, n)), 1e-300)
    for i in range(n):
        anchor[i] *= scale
    first, share = anchors.own_scores[row], np.float32(own * scale)
    for j in range(scores.size):
        scores[j] = share * first[j]
    for k in range(0, count, 4):  # four rows to one writing of the scores
        rows = anchors.shared_scores
        a, b, c, d = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        wa, wb = np.float32(weights[k] * scale), np.float32(weights[k + 1] * scale)
        wc, wd = np.float32(weights[k + 2] * scale), np.float32(weights[k + 3] * scale)
        for j in range(scores.size):
            scores[j] += wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
    return 2.0 * sqrt(count + 1.0)


@kernel
def only_support_is_near(block: Block, i: int, scores: Singles, length: float, radius: float) -> bool:
    """Whether the pass alone clears every column that problem i may use and does not."""
    problem = block.problems[i]
    threshold = problem.penalty * problem.sigma / length - rounding(block.residuals.shape[1], radius)
    bar, expected = np.float32(threshold), 0
    for j in block.members[i, : problem.size]:
        expected += abs(scores[j]) >= bar
    return count_above(scores, threshold) == expected

"""From a float32 pass to a certificate over all columns. float32 proposes; only float64 decides.

A pass gives g ≈ Zᵀa for the unit residual a of that moment, the anchor. Any later residual is r = ca + e,
so |zᵀr| ≤ |c|(|g| + rounding) + ‖z‖‖e‖. A column that this bound keeps under λσ needs no further look.
Products add, so anything in the span of known anchors can serve as a, and that spares the pass.
"""

from math import sqrt

import numpy as np

from defpipe._solver.algebra import dot
from defpipe._solver.jit import inline_kernel, kernel
from defpipe._solver.state import (
    MEMBER,
    OUTSIDE,
    SHARED_ANCHORS,
    ActiveSet,
    Anchors,
    Block,
    Record,
    Singles,
    WorkingSet,
)

UNIT_ROUNDOFF = 2.0**-24
# Each anchor's scores hold a pass's rounding, their weights have length 1, and summing them rounds again.
ANCHOR_ROUNDINGS = 2.0 * sqrt(SHARED_ANCHORS + 1.0)
RECRUITS = 64  # columns that a pass may bring into the working set, beyond the size of the support
NEAR = 0.7  # of λ: columns below this are not worth recruiting


@inline_kernel
def rounding(n: int, radius: float) -> float:
    """Bound the error of a float32 sum in any order, with the rounding of its inputs and of a threshold."""
    return 1.1 * (n + 4) * UNIT_ROUNDOFF * radius


@inline_kernel
def count_above(scores: Singles, threshold: float) -> int:
    """Count the scores whose size reaches the threshold."""
    bar = np.float32(threshold)
    count = np.int32(0)
    for j in range(scores.size):
        count = np.int32(count + (abs(scores[j]) >= bar))
    return count  # type: ignore[return-value]


@kernel
def flag_above(working: WorkingSet, scores: Singles, threshold: float) -> int:
    """Flag the columns whose score reaches the threshold, and count them."""
    bar = np.float32(threshold)
    flags = working.flags
    count = np.int32(0)
    for j in range(scores.size):
        flags[j] = high = abs(scores[j]) >= bar
        count = np.int32(count + high)
    return count  # type: ignore[return-value]


@kernel
def list_flagged(active: ActiveSet, working: WorkingSet) -> int:
    """Shortlist the flagged columns that are outside the working set, and count them."""
    # Flags are few and scattered, so a branch on each would be mispredicted. These loops have none.
    found = flagged = count = 0
    for word in range(working.words.size):
        working.raised[np.uint64(found)] = word
        found += working.words[word] != 0
    for word in working.raised[:found]:
        for k in range(8):
            j = np.uint64(8 * word + k)
            working.shortlist[np.uint64(flagged)] = j
            flagged += working.flags[j]
    for column in working.shortlist[:flagged]:
        working.shortlist[np.uint64(count)] = column
        count += active.role[np.uint64(column)] == OUTSIDE
    return count


@inline_kernel
def enlist(active: ActiveSet, working: WorkingSet, problem: Record, j: int) -> None:
    """Add column j to the working set, if it is outside, is not excluded, and there is room."""
    if active.role[j] == OUTSIDE and problem.members < working.members.size:
        working.members[problem.members] = j
        active.role[j] = MEMBER
        problem.members += 1


@kernel
def recruit(active: ActiveSet, working: WorkingSet, problem: Record, scores: Singles, radius: float) -> None:
    """Bring in the violators and near-violators, or about the best `RECRUITS` of them if there are many."""
    wanted = RECRUITS + 2 * problem.size
    low, high = NEAR * problem.penalty, radius
    if flag_above(working, scores, low) > wanted:
        middle = min(problem.penalty, 0.5 * (low + high))
        for _ in range(20):
            count = count_above(scores, middle)
            low, high = (middle, high) if count >= 0.7 * wanted else (low, middle)
            if 0.7 * wanted <= count <= wanted:
                break
            middle = 0.5 * (low + high)
        flag_above(working, scores, low)
    # Ties can defeat the bisection. They must not take the room that the true violators will need.
    for k in range(min(wanted, list_flagged(active, working))):
        enlist(active, working, problem, working.shortlist[k])


@kernel
def safe_score(active: ActiveSet, working: WorkingSet, problem: Record, radius: float) -> tuple[float, bool]:
    """Return the score below which a column provably meets its KKT condition, and whether r has moved."""
    n = active.residual.size
    along = dot(working.anchor, active.residual, n)
    squares = 0.0
    for i in range(n):
        squares += (active.residual[i] - along * working.anchor[i]) ** 2
    across = sqrt(squares)
    score = (problem.penalty * problem.sigma - radius * across) / max(abs(along), 1e-300) - rounding(
        n, radius
    )
    return score, across > 1e-6 * abs(along)


@kernel
def imitate_pass(active: ActiveSet, working: WorkingSet, anchors: Anchors, row: int) -> None:
    """Stand in for a pass: take r's projection on the anchors for a, and sum its scores from theirs."""
    n = active.residual.size
    anchor = working.anchor
    weights = working.gradient
    x_weight = dot(anchors.feature[row], active.residual, n)
    for i in range(n):
        anchor[i] = x_weight * anchors.feature[row, i]
    for k in range(SHARED_ANCHORS):
        weights[k] = dot(anchors.shared[k], active.residual, n)
        for i in range(n):
            anchor[i] += weights[k] * anchors.shared[k, i]
    scale = 1.0 / max(sqrt(dot(anchor, anchor, n)), 1e-300)
    for i in range(n):
        anchor[i] *= scale
    rows = anchors.shared_scores
    x_scores = anchors.feature_scores[row]
    wx = np.float32(x_weight * scale)
    a, b, c, d = rows[0], rows[1], rows[2], rows[3]
    wa, wb = np.float32(weights[0] * scale), np.float32(weights[1] * scale)
    wc, wd = np.float32(weights[2] * scale), np.float32(weights[3] * scale)
    scores = working.scores
    for j in range(scores.size):
        scores[j] = wx * x_scores[j] + wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]


@kernel
def only_support_is_near(block: Block, i: int, scores: Singles, length: float, radius: float) -> bool:
    """Whether the pass alone clears every column that problem i may use and does not."""
    problem = block.problems[i]
    threshold = problem.penalty * problem.sigma / length - rounding(block.residuals.shape[1], radius)
    bar = np.float32(threshold)
    expected = 0
    for j in block.members[i, : problem.size]:
        expected += abs(scores[j]) >= bar
    return count_above(scores, threshold) == expected

"""What a block of problems does between two passes."""

from math import copysign, sqrt

from defpipe._solver.active_set import append_to_support, factorise, set_target
from defpipe._solver.algebra import copy, dot, subtract_fit
from defpipe._solver.inversion import search_working_set
from defpipe._solver.jit import entry_kernel, kernel, step_kernel
from defpipe._solver.screening import (
    ANCHOR_ROUNDINGS,
    enlist,
    flag_above,
    imitate_pass,
    list_flagged,
    only_support_is_near,
    recruit,
    rounding,
    safe_score,
)
from defpipe._solver.state import (
    EXCLUDED,
    FAILED,
    MEMBER,
    OUTSIDE,
    PENDING,
    SOLVED,
    ActiveSet,
    Anchors,
    Block,
    Floats,
    Indices,
    Record,
    Singles,
    WorkingSet,
)
from defpipe._solver.working_set import ROUNDING, fit_working_set, keep_violators, support_is_stationary

PASS_COST = 1 / 20  # checking more than this share of the columns one by one costs more than a pass
PRUNING_ROUNDS = 3  # after these the working set only grows, so that a search cannot go round in circles


@kernel
def take_up(active: ActiveSet, working: WorkingSet, block: Block, i: int, prune: bool) -> None:
    """Make problem i the one in hand, and factorise its support."""
    problem = block.problems[i]
    for v in range(block.vectors.shape[1]):
        copy(block.vectors[i, v], active.vectors[v])
    set_target(active, problem)
    for j in block.excluded[i]:
        if j >= 0:
            active.role[j] = EXCLUDED
    stored = problem.members
    problem.members = 0
    problem.size = 0
    for k in range(stored):
        j = block.members[i, k]
        coef = block.coef[i, k]
        if j >= 0 and active.role[j] == OUTSIDE and (coef != 0.0 or not prune):
            enlist(active, working, problem, j)
            if coef != 0.0 and problem.size < active.support.size:
                append_to_support(active, problem, j, copysign(1.0, coef), coef)
    factorise(active, problem)


@kernel
def put_down(active: ActiveSet, working: WorkingSet, block: Block, i: int) -> None:
    """Store the problem in hand as problem i of the block, support first, and reset the columns' roles."""
    problem = block.problems[i]
    copy(active.residual, block.residuals[i])
    for k in range(problem.size):
        block.members[i, k] = active.support[k]
        block.coef[i, k] = active.coef[k]
    k = problem.size
    for j in working.members[: problem.members]:
        if active.role[j] == MEMBER:
            block.members[i, k] = j
            block.coef[i, k] = 0.0
            k += 1
        active.role[j] = OUTSIDE
    for j in block.excluded[i]:
        if j >= 0:
            active.role[j] = OUTSIDE


@step_kernel
def solve(active: ActiveSet, working: WorkingSet, problem: Record) -> int:
    """Fit the problem in hand on its working set, or run its search there, and return its state."""
    if problem.search:
        return search_working_set(active, working, problem)
    return SOLVED if fit_working_set(active, working, problem) else FAILED


@step_kernel
def certify(
    active: ActiveSet,
    working: WorkingSet,
    problem: Record,
    scores: Singles,
    radius: float,
    anchors: Anchors,
    anchor_row: int,
) -> int:
    """Solve and check all columns, for as long as the last pass still rules most of them out.

    Return the problem's state. Before any pass the anchors stand in for one, unless `anchor_row` is −1.
    """
    scores = working.scores if anchor_row >= 0 else scores
    imitated = False
    while True:
        state = solve(active, working, problem)
        problem.settled = state == SOLVED and support_is_stationary(active, working, problem)
        if state != SOLVED:
            return state
        if scores.size == 0:
            return PENDING
        if anchor_row >= 0 and not imitated:
            imitate_pass(active, working, anchors, anchor_row)
            imitated = True
        threshold, moved = safe_score(active, working, problem, radius)
        threshold -= imitated * ANCHOR_ROUNDINGS * rounding(active.residual.size, radius)
        flagged = flag_above(working, scores, threshold)
        if (moved or imitated) and flagged > problem.members + PASS_COST * scores.size:
            return PENDING
        suspects = list_flagged(active, working)
        violators = keep_violators(active, working, problem, suspects, ROUNDING)
        if violators == 0:
            return SOLVED if problem.settled else FAILED
        if problem.members == working.members.size:
            return PENDING
        for k in range(violators):
            enlist(active, working, problem, working.shortlist[k])


@entry_kernel
def advance(
    active: ActiveSet,
    working: WorkingSet,
    block: Block,
    pending: Indices,
    scores: Singles,
    radius: float,
    anchors: Anchors,
) -> None:
    """Take each pending problem as far as its row of `scores` allows. Empty rows mean no pass yet."""
    for row in range(pending.size):
        i = pending[row]
        problem = block.problems[i]
        residual = block.residuals[i]
        scanned = scores.shape[1] > 0
        length = max(sqrt(dot(residual, residual, residual.size)), 1e-300)
        for j in block.excluded[i]:
            if scanned and j >= 0:  # they would pass for violators, and crowd out the true ones
                scores[row, j] = 0.0
        if scanned and problem.settled and only_support_is_near(block, i, scores[row], length, radius):
            problem.state = SOLVED
            continue
        crowded = problem.members == working.members.size
        take_up(active, working, block, i, scanned and (problem.rounds < PRUNING_ROUNDS or crowded))
        if scanned:
            for k in range(residual.size):
                working.anchor[k] = residual[k] / length
            recruit(active, working, problem, scores[row], radius)
        anchor_row = anchors.rows[i] if anchors.rows.size else -1
        problem.state = certify(active, working, problem, scores[row], radius, anchors, anchor_row)
        problem.rounds += scanned
        put_down(active, working, block, i)


@entry_kernel
def subtract_fits(columns: Floats, support: Indices, coef: Floats, targets: Floats) -> None:
    """Turn each target into its residual. Rows of `support` are padded with −1."""
    for i in range(targets.shape[0]):
        size = 0
        while size < support.shape[1] and support[i, size] >= 0:
            size += 1
        subtract_fit(columns, support[i], coef[i], size, targets[i])

"""The square-root Lasso on a working set: let violators of the KKT conditions in until there are none."""

from math import copysign

from defpipe._solver.active_set import add_column, minimise_on_support
from defpipe._solver.algebra import correlate
from defpipe._solver.jit import inline_kernel, kernel
from defpipe._solver.state import ACTIVE, MEMBER, ActiveSet, Record, WorkingSet

# Shares of the target's magnitude: an excess below the first is rounding, one above the second a failure.
ROUNDING = 1e-15
KKT_TOLERANCE = 1e-10
MOST_SWEEPS = 1000
BATCH_SHARE = 1 / 6  # of the support's size


@inline_kernel
def keep_violators(active: ActiveSet, working: WorkingSet, problem: Record, count: int, slack: float) -> int:
    """Cut the shortlist down to the columns with |zᵀr| > λσ in float64, worst last, and count them."""
    shortlist = working.shortlist
    gradient = working.gradient
    correlate(active.columns, shortlist, count, active.residual, gradient)
    bound = problem.penalty * problem.sigma + slack * problem.magnitude
    kept = worst = 0
    for k in range(count):
        if abs(gradient[k]) > bound:
            shortlist[kept] = shortlist[k]
            gradient[kept] = gradient[k]
            if abs(gradient[kept]) > abs(gradient[worst]):
                worst = kept
            kept += 1
    if kept:
        shortlist[worst], shortlist[kept - 1] = shortlist[kept - 1], shortlist[worst]
        gradient[worst], gradient[kept - 1] = gradient[kept - 1], gradient[worst]
    return kept


@inline_kernel
def list_violators(active: ActiveSet, working: WorkingSet, problem: Record, slack: float) -> int:
    """Shortlist the members off the support that violate their KKT condition, and count them."""
    count = 0
    for j in working.members[: problem.members]:
        working.shortlist[count] = j
        count += active.role[j] == MEMBER
    return keep_violators(active, working, problem, count, slack)


@inline_kernel
def admit(active: ActiveSet, working: WorkingSet, problem: Record, count: int) -> int:
    """Add the last few of the `count` violators to the support, and return how many.

    With the Gram matrix at hand, a column costs far less to add than a new residual costs to compute, so
    several enter at once. Otherwise only the worst does.
    """
    wanted = 1 + int(BATCH_SHARE * problem.size) if active.gram.size else 1
    admitted = min(wanted, count, active.support.size - problem.size)
    for k in range(count - admitted, count):
        add_column(active, problem, working.shortlist[k], copysign(1.0, working.gradient[k]))
    return admitted


@kernel
def fit_working_set(active: ActiveSet, working: WorkingSet, problem: Record) -> bool:
    """Move to the optimum over the members, from any coefficients. Return whether it was reached."""
    minimise_on_support(active, problem)
    for sweep in range(MOST_SWEEPS):
        # Tied columns can trade places on rounding alone, so the slack grows if the sweeps do not end.
        slack = ROUNDING * max(1.0, sweep * sweep / 16)
        count = list_violators(active, working, problem, slack)
        progress = False
        if count == 0:
            return True
        # Each entry cures many violators, so only those still left are looked at again within a sweep.
        while count and problem.size < active.support.size:
            left = count - admit(active, working, problem, count)
            minimise_on_support(active, problem)
            for j in working.shortlist[left:count]:
                progress |= active.role[j] == ACTIVE
            count = keep_violators(active, working, problem, left, slack)
        if not progress:
            break
    return list_violators(active, working, problem, KKT_TOLERANCE) == 0


@kernel
def support_is_stationary(active: ActiveSet, working: WorkingSet, problem: Record) -> bool:
    """Whether the KKT conditions hold on the support, judged from the residual and not from the factor."""
    correlate(active.columns, active.support, problem.size, active.residual, working.gradient)
    tolerance = KKT_TOLERANCE * problem.magnitude
    for k in range(problem.size):
        error = working.gradient[k] - problem.penalty * problem.sigma * active.signs[k]
        if not (abs(error) <= tolerance and active.signs[k] * active.coef[k] >= -tolerance):
            return False
    squares = 0.0
    for value in active.residual:
        squares += value * value
    return abs(max(squares**0.5, problem.floor * problem.length) - problem.sigma) <= tolerance

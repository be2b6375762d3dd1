"""The square-root Lasso on one support, where it has a closed form.

With z = L⁻¹Z_Aᵀy and h = L⁻¹s:  σ² = (‖y‖² − ‖z‖²) / (1 − λ²‖h‖²)  and  b = L⁻ᵀ(z − λσh).
"""

from math import inf, sqrt

from defpipe._solver.algebra import copy, correlate, dot, solve_lower, solve_upper, subtract_fit
from defpipe._solver.jit import inline_kernel
from defpipe._solver.state import ACTIVE, MEMBER, SIGNS, ActiveSet, Record, X, Y

# A column in the span of the support gets this tiny squared pivot. The next step then runs along the
# dependence until a coefficient reaches zero, which is the exchange that such a column calls for.
SMALLEST_PIVOT = 1e-14
# Below this share of ‖y‖², the difference ‖y‖² − ‖z‖² has lost too many digits.
CANCELLATION = 1e-3


@inline_kernel
def set_target(active: ActiveSet, problem: Record) -> None:
    """Set the target to y − t·x, and record its length and the magnitude of its two terms."""
    y = active.vectors[Y]
    x = active.vectors[X]
    t = problem.t
    for i in range(y.size):
        active.target[i] = y[i] - t * x[i]
    problem.length = sqrt(dot(active.target, active.target, y.size))
    problem.magnitude = max(problem.length, abs(t) * sqrt(dot(x, x, x.size)))


@inline_kernel
def extend_factor(active: ActiveSet, k: int) -> None:
    """Compute row k of L from the rows above it."""
    row = active.factor[k]
    j = active.support[k]
    if active.gram.size:
        for i in range(k + 1):
            row[i] = active.gram[j, active.support[i]]
    else:
        correlate(active.columns, active.support, k + 1, active.columns[j], row)
    solve_lower(active.factor, active.pivots, k, row)
    row[k] = sqrt(max(row[k] - dot(row, row, k), SMALLEST_PIVOT * row[k]))
    active.pivots[k] = 1.0 / row[k]


@inline_kernel
def append_to_support(active: ActiveSet, problem: Record, j: int, sign: float, coef: float) -> None:
    """Append column j to the support, and leave L to the caller."""
    k = problem.size
    active.support[k] = j
    active.signs[k] = sign
    active.coef[k] = coef
    active.role[j] = ACTIVE
    problem.size = k + 1


@inline_kernel
def factorise(active: ActiveSet, problem: Record) -> None:
    """Compute L and the reduced vectors for the whole support.

    All the searches of one response start from its own fit, so the last rows computed here are kept. They
    serve for as long as the two supports agree.
    """
    size = problem.size
    for k in range(size):
        if active.kept_support[k] == active.support[k]:
            copy(active.kept_factor[k, : k + 1], active.factor[k])
            active.pivots[k] = 1.0 / active.factor[k, k]
        else:
            extend_factor(active, k)
            copy(active.factor[k, : k + 1], active.kept_factor[k])
            active.kept_support[k] = active.support[k]
            active.kept_support[k + 1] = -1
    for v in range(3 if problem.search else 1):
        correlate(active.columns, active.support, size, active.vectors[v], active.reduced[v])
        solve_lower(active.factor, active.pivots, size, active.reduced[v])
    copy(active.signs[:size], active.reduced[SIGNS])
    solve_lower(active.factor, active.pivots, size, active.reduced[SIGNS])


@inline_kernel
def add_column(active: ActiveSet, problem: Record, j: int, sign: float) -> None:
    """Append column j to the support with a coefficient of 0, and a row to L."""
    k = problem.size
    append_to_support(active, problem, j, sign, 0.0)
    extend_factor(active, k)
    column = active.columns[j]
    row = active.factor[k]
    pivot = active.pivots[k]
    for v in range(3 if problem.search else 1):
        product = dot(column, active.vectors[v], column.size)
        active.reduced[v, k] = (product - dot(row, active.reduced[v], k)) * pivot
    active.reduced[SIGNS, k] = (sign - dot(row, active.reduced[SIGNS], k)) * pivot


@inline_kernel
def drop_column(active: ActiveSet, problem: Record, position: int) -> None:
    """Remove one row of L, and restore its triangle by Givens rotations."""
    factor = active.factor
    reduced = active.reduced
    size = problem.size - 1
    active.role[active.support[position]] = MEMBER
    for k in range(position, size):
        active.support[k], active.signs[k] = active.support[k + 1], active.signs[k + 1]
        active.coef[k] = active.coef[k + 1]
        copy(factor[k + 1, : k + 2], factor[k])
    for k in range(position, size):
        pivot = active.pivots[k] = 1.0 / sqrt(factor[k, k] ** 2 + factor[k, k + 1] ** 2)
        cos, sin = factor[k, k] * pivot, factor[k, k + 1] * pivot
        for i in range(k, size):
            a, b = factor[i, k], factor[i, k + 1]
            factor[i, k] = cos * a + sin * b
            factor[i, k + 1] = cos * b - sin * a
        for i in range(reduced.shape[0]):
            a, b = reduced[i, k], reduced[i, k + 1]
            reduced[i, k] = cos * a + sin * b
            reduced[i, k + 1] = cos * b - sin * a
    problem.size = size


@inline_kernel
def unexplained(active: ActiveSet, problem: Record) -> float:
    """Return ‖(I − P)y‖² for the projection P on the support, and leave z in `active.step`."""
    z = active.step
    size = problem.size
    for k in range(size):
        z[k] = active.reduced[Y, k] - problem.t * active.reduced[X, k]
    difference = problem.length**2 - dot(z, z, size)
    if difference > CANCELLATION * problem.length**2:
        return difference
    solve_upper(active.factor, active.pivots, size, z)
    copy(active.target, active.residual)
    subtract_fit(active.columns, active.support, z, size, active.residual)
    for k in range(size):
        z[k] = active.reduced[Y, k] - problem.t * active.reduced[X, k]
    return dot(active.residual, active.residual, active.residual.size)


@inline_kernel
def divisor(active: ActiveSet, problem: Record) -> float:
    """Return 1 − λ²sᵀG⁻¹s. The support has an optimum only if this is positive."""
    return 1.0 - problem.penalty**2 * dot(active.reduced[SIGNS], active.reduced[SIGNS], problem.size)


@inline_kernel
def aim(active: ActiveSet, problem: Record) -> float:
    """Put a direction of descent in `active.step`, and return how far along it the optimum lies."""
    step = active.step
    h = active.reduced[SIGNS]
    size = problem.size
    room = divisor(active, problem)
    if room <= 0.0:
        for k in range(size):
            step[k] = -h[k]
        solve_upper(active.factor, active.pivots, size, step)
        return inf
    problem.sigma = max(sqrt(unexplained(active, problem) / room), problem.floor * problem.length)
    shrinkage = problem.penalty * problem.sigma
    for k in range(size):
        step[k] -= shrinkage * h[k]
    solve_upper(active.factor, active.pivots, size, step)
    for k in range(size):
        step[k] -= active.coef[k]
    return 1.0


@inline_kernel
def minimise_on_support(active: ActiveSet, problem: Record) -> None:
    """Move to the optimum of the support, dropping each coefficient that reaches zero on the way."""
    while True:
        reach = aim(active, problem)
        leaving = -1
        for k in range(problem.size):
            speed = -active.signs[k] * active.step[k]
            gap = abs(active.coef[k])
            if speed > 0.0 and gap < reach * speed:
                reach = gap / speed
                leaving = k
        for k in range(problem.size):
            active.coef[k] += reach * active.step[k]
        if leaving < 0:
            break
        drop_column(active, problem, leaving)
    copy(active.target, active.residual)
    subtract_fit(active.columns, active.support, active.coef, problem.size, active.residual)

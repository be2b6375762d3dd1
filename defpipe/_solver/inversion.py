"""Find the t at which the residual of y − t·x has a given correlation with a probe of length 1.

The probe is x's own residual for an interval's endpoints and for the estimate, and x itself for the fit in
which x is unpenalised. The correlation falls from 1 to −1 as t grows, though not provably without turns,
so the search keeps a bracket.
"""

from math import copysign, inf, nan, sqrt

from defpipe._solver.active_set import divisor, minimise_on_support, set_target
from defpipe._solver.algebra import dot
from defpipe._solver.jit import inline_kernel, step_kernel
from defpipe._solver.state import FAILED, PENDING, PROBE, SIGNS, SOLVED, ActiveSet, Record, WorkingSet, X
from defpipe._solver.working_set import KKT_TOLERANCE, fit_working_set

TOLERANCE = 1e-14  # on probeᵀr, as a share of the target's magnitude
PATIENCE = 12  # steps, after which every other one halves the bracket
MOST_STEPS = 250
REACH = 8.0  # how many times longer the target may grow before a pass must look at it


@inline_kernel
def spread(active: ActiveSet, problem: Record) -> float:
    """Return what probeᵀr is divided by: σ, or its analogue under unequal variances."""
    if not problem.robust:
        return problem.sigma
    probe = active.vectors[PROBE]
    total = 0.0
    for i in range(probe.size):
        total += (probe[i] * active.residual[i]) ** 2
    return sqrt(probe.size * total)


@inline_kernel
def outside_support(active: ActiveSet, problem: Record) -> tuple[float, float, float, float, float]:
    """Return probeᵀu, probeᵀv, uᵀu, uᵀv and vᵀv, with u and v the target and x outside the support."""
    x = active.vectors[X]
    probe = active.vectors[PROBE]
    n = active.target.size
    size = problem.size
    zx = active.reduced[X]
    zp = active.reduced[PROBE]
    h = active.reduced[SIGNS]
    shrinkage = problem.penalty * problem.sigma
    return (
        dot(probe, active.residual, n) - shrinkage * dot(zp, h, size),
        dot(probe, x, n) - dot(zp, zx, size),
        problem.sigma**2 * divisor(active, problem),
        dot(x, active.residual, n) - shrinkage * dot(zx, h, size),
        dot(x, x, n) - dot(zx, zx, size),
    )


@inline_kernel
def falling_root(products: tuple[float, float, float, float, float], c: float) -> float:
    """Find the δ at which probeᵀ(u − δv)/‖u − δv‖ falls through c, or NaN if there is none."""
    a, b, uu, uv, vv = products
    k = c * c
    discriminant = k * (b * b * uu - 2.0 * a * b * uv + a * a * vv - k * (uu * vv - uv * uv))
    if not discriminant >= 0.0:
        return nan
    half = a * b - k * uv
    root = copysign(sqrt(discriminant), c)
    if half * root > 0.0:  # the form that does not cancel
        return (a * a - k * uu) / (half + root)
    return (half - root) / (b * b - k * vv)


@inline_kernel
def endpoint_on_support(active: ActiveSet, problem: Record, level: float) -> float:
    """Find the t at which probeᵀr/σ falls through `level` if the support holds, or NaN if there is none.

    With u and v the parts of the target and of x outside the support, a move δ gives
    probeᵀr = probeᵀ(u − δv) + λσe and σ² = ‖u − δv‖²/divisor, so the equation is a quadratic in δ.
    """
    e = dot(active.reduced[PROBE], active.reduced[SIGNS], problem.size)
    c = (level - problem.penalty * e) / sqrt(divisor(active, problem))
    return problem.t + falling_root(outside_support(active, problem), c)


@inline_kernel
def refitted_endpoint(active: ActiveSet, problem: Record, level: float) -> float:
    """Find the root again, with the support projected out of the target, of x and of the probe.

    That undoes the shrinkage of the support's coefficients, and leaves m − |S| samples. The result is NaN if
    the correlation never falls through its level.
    """
    zp = active.reduced[PROBE]
    m = problem.refit_samples
    c = level * sqrt((1.0 - dot(zp, zp, problem.size)) * m / (m - problem.size))
    products = outside_support(active, problem)
    move = falling_root(products, c)
    is_of_level = (products[0] - move * products[1]) * c > 0.0  # squaring also admits a root of −c
    return problem.t + move if is_of_level else nan


@inline_kernel
def safeguard(active: ActiveSet, problem: Record, proposal: float, low: float, high: float) -> float:
    """Keep a proposal inside the bracket, and within a stride of t while the bracket is open."""
    if low > -inf and high < inf:
        return proposal if low < proposal < high else 0.5 * (low + high)
    x = active.vectors[X]
    stride = problem.length / sqrt(dot(x, x, x.size))
    if low < proposal < high:
        return min(max(proposal, problem.t - REACH * stride), problem.t + REACH * stride)
    return problem.t + (stride if high == inf else -stride)


@inline_kernel
def leave_start(active: ActiveSet, problem: Record) -> None:
    """Move t to the root on a warm start's support, without first checking the members where it began."""
    minimise_on_support(active, problem)
    level = problem.level * spread(active, problem) / problem.sigma
    proposal = endpoint_on_support(active, problem, level)
    if problem.low < proposal < problem.high:
        problem.t = safeguard(active, problem, proposal, problem.low, problem.high)
        set_target(active, problem)


@step_kernel
def search_working_set(active: ActiveSet, working: WorkingSet, problem: Record) -> int:
    """Search for t on the working set, and return the problem's state.

    Solve on the support, refit at that root, and repeat until the support holds.

    What is learnt of the bracket is true of this working set alone, so it is not kept. The working set may
    even lack a root that the whole design has, so a search that has gone far waits for the next pass.
    """
    low = problem.low
    high = problem.high
    last_t = nan
    last_gap = nan
    farthest = REACH * problem.length
    if problem.sigma == 0.0 and problem.size > 0:  # a warm start that has not been fitted yet
        leave_start(active, problem)
    for step in range(MOST_STEPS):
        if not fit_working_set(active, working, problem):
            return FAILED
        t = problem.t
        scale = spread(active, problem)
        excess = dot(active.vectors[PROBE], active.residual, active.residual.size) - problem.level * scale
        if low <= t <= high:
            if problem.refit_samples > 0.0 and abs(excess) <= KKT_TOLERANCE * problem.magnitude:
                problem.refitted_t = refitted_endpoint(active, problem, problem.level * scale / problem.sigma)
            if abs(excess) <= TOLERANCE * problem.magnitude:
                return SOLVED
            low, high = (t, high) if excess > 0.0 else (low, t)
        if problem.length > farthest and high - low == inf:
            return PENDING
        gap = excess / scale
        if step > PATIENCE and step % 2 == 1:
            proposal = nan
        elif problem.robust and step > 0:  # the spread moves with t, which the quadratic cannot follow
            proposal = t - gap * (t - last_t) / (gap - last_gap)
        else:
            proposal = endpoint_on_support(active, problem, problem.level * scale / problem.sigma)
        proposal = safeguard(active, problem, proposal, low, high)
        if proposal == t:  # the bracket has closed: a root only if rounding is all that is left
            return SOLVED if abs(excess) <= KKT_TOLERANCE * problem.magnitude else FAILED
        last_t = t
        last_gap = gap
        problem.t = proposal
        set_target(active, problem)
    return FAILED

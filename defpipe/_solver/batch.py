"""Solve a block of problems together, so that one matrix product checks them all."""

from contextlib import ExitStack, suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from defpipe._locks import locked
from defpipe._solver.fits import Fits, empty_fits
from defpipe._solver.geometry import lengths, normalised
from defpipe._solver.state import (
    NO_ANCHORS,
    PENDING,
    PROBLEM,
    SOLVED,
    ZERO_RESIDUAL,
    Anchors,
    Block,
    Design,
    Floats,
    Indices,
    Singles,
    make_design,
    make_workspace,
)

LARGEST_SUPPORT = 4096  # bounds the Cholesky factor; a fit that needs more fails with a status
MOST_ROUNDS = 200
FEW_RESIDUALS = 4  # BLAS copies the whole matrix for a matrix product, which costs about five readings of it


class Solution(NamedTuple):
    """A block's fits, with their residuals."""

    fits: Fits
    residuals: Floats  # (B, n)
    t: Floats = np.empty(0)  # (B,) where a search ended
    refitted_t: Floats = np.empty(0)  # (B,) the same root under least squares on its support, or NaN


class Search(NamedTuple):
    """A search in (low, high) for the t where y − t·x's residual has correlation `level` with the probe."""

    x: Floats  # (B, n)
    probe: Floats  # (B, n), of length 1
    level: ArrayLike
    low: ArrayLike
    high: ArrayLike
    t: ArrayLike = 0.0  # where the warm start belongs
    robust: bool = False
    refit_samples: int = 0  # m, to have `refitted_t` too


def solve(
    design: Design,
    targets: Floats,
    penalty: float,
    *,
    excluded: ArrayLike = -1,
    start: Fits | None = None,
    hints: Indices | None = None,
    search: Search | None = None,
    anchors: Anchors = NO_ANCHORS,
) -> Solution:
    """Minimise ‖y − Zb‖₂ + λ‖b‖₁ for each row y of `targets`, shape (B, n).

    `excluded` holds the columns for each problem to leave out, shape (B, k) or (k,). `start` (one row, or B),
    `hints` (columns likely to enter) and `anchors` only save time: the solution does not depend on them.
    """
    from defpipe._solver import rounds  # numba takes half a second, which a job that fits nothing is spared

    design = make_design(*design)  # arrays that have been through a Dask worker's socket are writable again
    p, n = design.columns.shape
    largest = min(n, p, LARGEST_SUPPORT) + 2
    block = _make_block(targets, search, excluded, start, hints, capacity=3 * largest + 128)
    problems = block.problems
    problems["penalty"] = penalty
    problems["floor"] = ZERO_RESIDUAL
    workspace = make_workspace(design, largest, block.members.shape[1])

    pending = np.arange(len(targets), dtype=np.int32)
    if start is not None or p == 0:
        no_scores = np.empty((len(pending), 0), np.float32)
        rounds.advance(*workspace, block, pending, no_scores, design.radius, anchors)
    if p == 0:  # nothing is left for a pass to check
        problems["state"][problems["state"] == PENDING] = SOLVED
    scores = np.empty((np.count_nonzero(problems["state"] == PENDING), p), np.float32)
    for _ in range(MOST_ROUNDS):
        pending = pending[problems["state"][pending] == PENDING]
        if not len(pending):
            break
        _score_columns(design, block.residuals[pending], out=scores[: len(pending)])
        rounds.advance(*workspace, block, pending, scores[: len(pending)], design.radius, NO_ANCHORS)
    return Solution(_collect(block), block.residuals, problems["t"].copy(), problems["refitted_t"].copy())


def residuals(design: Design, targets: Floats, fits: Fits) -> Floats:
    """Return the residuals that stored fits leave of their targets."""
    from defpipe._solver import rounds

    out = np.array(targets, np.float64, order="C")
    rounds.subtract_fits(make_design(*design).columns, np.array(fits.support), np.array(fits.coef), out)
    return out


def solve_within(
    columns: Floats,
    present: NDArray[np.bool_],
    targets: Floats,
    penalty: Floats,
    coef: Floats,
    floor: float = ZERO_RESIDUAL,
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Minimise ‖y − Zb‖₂ + λ‖b‖₁ for problems that each have a few columns of their own.

    `columns` has shape (B, k, n), and only those that are `present` may be used. Start from `coef`, shape
    (B, k), and return the new coefficients, the residuals and which problems were solved.
    """
    from defpipe._solver import rounds

    count, k, n = columns.shape
    design = make_design(columns.reshape(-1, n), np.empty((0, 0), np.float32))
    members = np.where(present, np.arange(count * k, dtype=np.int32).reshape(count, k), np.int32(-1))
    start = empty_fits(count)._replace(support=members, coef=coef)
    block = _make_block(targets, search=None, excluded=-1, start=start, hints=None, capacity=k + 1)
    block.problems["penalty"] = penalty
    block.problems["floor"] = floor
    workspace = make_workspace(design, min(n, k) + 2, k + 1)
    pending = np.arange(count, dtype=np.int32)
    no_scores = np.empty((count, 0), np.float32)
    rounds.advance(*workspace, block, pending, no_scores, 1.0, NO_ANCHORS)
    used = np.arange(k + 1) < block.problems["size"][:, None]
    found = np.zeros(count * k)
    found[block.members[used]] = block.coef[used]
    return found.reshape(count, k), block.residuals, block.problems["settled"]


def lasso(
    columns: Floats, present: NDArray[np.bool_], targets: Floats, gamma: Floats, coef: Floats
) -> Floats:
    """Minimise ½‖y − Zb‖₂² + γ‖b‖₁: the square-root Lasso with σ held above any residual, at λ = γ/σ."""
    sigma = 2 * np.maximum(lengths(targets), 1e-150)
    return solve_within(columns, present, targets, gamma / sigma, coef, floor=2.0)[0]


@cache
def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache. Processes that start together take turns."""
    from defpipe._solver.jit import cache_folder
    from defpipe._solver.saddlepoint import permutation_tails

    with ExitStack() as stack:
        if folder := cache_folder():
            with suppress(OSError):  # a full disk costs the turn-taking, and no more
                stack.enter_context(locked(folder / "lock"))
        design = make_design(np.eye(2))
        residuals(design, np.ones((1, 2)), solve(design, np.ones((1, 2)), 0.5).fits)
        permutation_tails(np.empty((0, 2)), np.empty((0, 2)), np.empty(0), np.empty(0))


def _score_columns(design: Design, vectors: Floats, out: Singles) -> None:
    """Make a pass: set `out` to the product of each vector, scaled to length 1, with every column."""
    directions = normalised(vectors).astype(np.float32)
    if len(directions) > FEW_RESIDUALS:
        np.matmul(directions, design.singles, out=out)
        return
    for direction, scores in zip(directions, out, strict=True):
        np.matmul(direction, design.singles, out=scores)


def _make_block(
    targets: Floats,
    search: Search | None,
    excluded: ArrayLike,
    start: Fits | None,
    hints: Indices | None,
    capacity: int,
) -> Block:
    """Allocate a block of pending problems, whose working sets begin as the warm start and the hints."""
    count, n = targets.shape
    problems = np.zeros(count, PROBLEM)
    vectors = np.empty((count, 3 if search else 1, n))
    vectors[:, 0] = targets
    if search:
        vectors[:, 1] = search.x
        vectors[:, 2] = search.probe
        problems["search"] = True
        problems["refitted_t"] = np.nan
        for field in ("level", "low", "high", "t", "robust", "refit_samples"):
            problems[field] = getattr(search, field)
    warm = 0 if start is None else start.support.shape[1]
    known = warm + (0 if hints is None else hints.shape[1])
    shape = (count, max(capacity, known + 1))
    members = np.empty(shape, np.int32)
    coef = np.empty(shape)
    problems["members"] = known
    coef[:, :known] = 0.0
    if start is not None:
        members[:, :warm] = start.support
        coef[:, :warm] = start.coef
    if hints is not None:
        members[:, warm:known] = hints
    left_out = np.empty((count, np.atleast_1d(excluded).shape[-1]), np.int32)
    left_out[:] = excluded
    return Block(problems, vectors, left_out, members, coef, vectors[:, 0].copy())


def _collect(block: Block) -> Fits:
    """Read the fits out of a block. A negligible residual gets σ = 0."""
    problems = block.problems
    width = problems["size"].max(initial=0)
    used = np.arange(width) < problems["size"][:, None]
    sigma = lengths(block.residuals)
    sigma[sigma <= ZERO_RESIDUAL * problems["length"]] = 0.0
    support = np.where(used, block.members[:, :width], np.int32(-1))
    return Fits(support, np.where(used, block.coef[:, :width], 0.0), sigma, problems["state"] == SOLVED)

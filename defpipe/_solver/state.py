"""The arrays that the kernels share. Python allocates them; kernels only fill them."""

from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int32]
Record = Any  # one element of a structured array, which numba passes by reference

# How far a problem has got.
PENDING, SOLVED, FAILED = 0, 1, 2
# What a column is to the problem in hand.
OUTSIDE, MEMBER, ACTIVE, EXCLUDED = 0, 1, 2, 3
# The rows of `ActiveSet.vectors` and `ActiveSet.reduced`.
Y, X, PROBE, SIGNS = 0, 1, 2, 3

# A residual below this share of its target counts as zero. Holding σ there keeps the optimum unique.
ZERO_RESIDUAL = 1e-7
SHARED_ANCHORS = 4  # every search reads all their scores, so more cost what they spare

PROBLEM = np.dtype(
    [
        ("penalty", np.float64),
        ("floor", np.float64),  # σ is held at or above this share of the target's length
        ("t", np.float64),  # the target is y − t·x
        ("level", np.float64),  # a search moves t until the statistic meets this …
        ("low", np.float64),  # … between these two
        ("high", np.float64),
        ("refit_samples", np.float64),  # m, if the root is also wanted under least squares on its support
        ("refitted_t", np.float64),  # that root
        ("length", np.float64),  # of the target
        ("magnitude", np.float64),  # of the target's two terms, which sets the size of rounding errors
        ("sigma", np.float64),
        ("size", np.int64),  # of the support
        ("members", np.int64),  # the size of the working set
        ("rounds", np.int64),
        ("state", np.int64),
        ("settled", np.bool_),  # optimal on its working set
        ("search", np.bool_),
        ("robust", np.bool_),  # studentise by the products' own spread, not by σ
    ],
    align=True,
)


class Design(NamedTuple):
    """The columns, as rows. Build it with `make_design`."""

    columns: Floats  # (p, n)
    singles: Singles  # (n, p) the same in float32, for passes; BLAS packs it faster this way up
    radius: float  # no column is longer
    gram: Floats  # (p, p) the columns' inner products, if they are at hand; otherwise empty


def make_design(
    columns: Floats, singles: Singles | None = None, radius: float = 1.0, gram: Floats | None = None
) -> Design:
    """Wrap the arrays read-only, so that memory maps and fresh arrays share one compiled kernel."""
    columns = np.ascontiguousarray(columns, np.float64).view()
    singles = np.ascontiguousarray(_transposed(columns) if singles is None else singles).view()
    gram = np.empty((0, 0)) if gram is None else np.ascontiguousarray(gram).view()
    columns.flags.writeable = singles.flags.writeable = gram.flags.writeable = False
    return Design(columns, singles, float(radius), gram)


def aligned(*shape: int) -> Floats:
    """Allocate zeros that start on a cache line, so that fewer of the kernels' loads straddle two."""
    size = prod(shape)
    spare = np.zeros(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(shape)


def _transposed(columns: Floats) -> Singles:
    """Return the transpose as a contiguous float32 array."""
    out = np.empty(columns.shape[::-1], np.float32)
    for start in range(0, len(columns), 128):  # in strips, which stay in cache
        out[:, start : start + 128] = columns[start : start + 128].T
    return out


class Block(NamedTuple):
    """What each problem of a block keeps from one pass to the next."""

    problems: NDArray[np.void]  # (B,) of PROBLEM
    vectors: Floats  # (B, 3, n): y, x and the probe; or (B, 1, n) without a search
    excluded: Indices  # (B, k) columns that the problem may not use, or −1
    members: Indices  # (B, capacity) the working set, support first; −1 is skipped
    coef: Floats  # (B, capacity), zero off the support
    residuals: Floats  # (B, n)


class Anchors(NamedTuple):
    """Orthonormal vectors near whose span the residuals lie, and their products with every column."""

    shared: Floats  # (SHARED_ANCHORS, n)
    shared_scores: Singles  # (SHARED_ANCHORS, p)
    feature: Floats  # (R, n) one more anchor for each x, which its few problems share …
    feature_scores: Singles  # (R, p)
    rows: Indices  # (B,) … and the row of these that each problem uses


_NONE = np.empty((0, 0)), np.empty((0, 0), np.float32)
NO_ANCHORS = Anchors(*_NONE, *_NONE, np.empty(0, np.int32))


class ActiveSet(NamedTuple):
    """The problem in hand, with its support and Cholesky factor. One is reused for a whole block."""

    columns: Floats  # (p, n)
    gram: Floats  # as the design has it
    vectors: Floats  # (3, n)
    target: Floats  # (n,)
    residual: Floats  # (n,)
    support: Indices
    signs: Floats
    coef: Floats
    factor: Floats  # L, with the reciprocals of its diagonal in `pivots`
    pivots: Floats
    kept_support: Indices  # the support that a problem last started from, ended by −1 …
    kept_factor: Floats  # … and its L
    reduced: Floats  # L⁻¹Z_Aᵀv for each of the vectors, then L⁻¹s
    step: Floats  # scratch
    role: NDArray[np.uint8]  # (p,)


class WorkingSet(NamedTuple):
    """The few columns on which a problem is solved between passes."""

    members: Indices
    shortlist: Indices  # scratch: columns being checked …
    gradient: Floats  # … and their products with the residual
    flags: NDArray[np.uint8]  # scratch: which scores are high, padded with zeros …
    words: NDArray[np.uint64]  # … and the same memory, eight at a time
    raised: Indices  # scratch: the words that hold a flag
    anchor: Floats  # (n,) the unit residual that the last pass saw, or its stand-in from the anchors …
    scores: Singles  # (p,) … with that one's products


def make_workspace(design: Design, largest_support: int, capacity: int) -> tuple[ActiveSet, WorkingSet]:
    """Allocate the arrays in which the kernels solve one problem at a time.

    `capacity` is the most columns that a working set may hold.
    """
    p, n = design.columns.shape
    k = largest_support | 1  # an odd row length keeps the factor's rows out of each other's cache sets
    active = ActiveSet(
        columns=design.columns,
        gram=design.gram,
        vectors=aligned(3, n),
        target=aligned(n),
        residual=aligned(n),
        support=np.empty(k, np.int32),
        signs=np.empty(k),
        coef=np.empty(k),
        factor=np.empty((k, k)),
        pivots=np.empty(k),
        kept_support=np.full(k + 1, -1, np.int32),
        kept_factor=np.empty((k, k)),
        reduced=np.zeros((4, k)),
        step=np.empty(k),
        role=np.zeros(p, np.uint8),
    )
    flags = np.zeros(p + -p % 8, np.uint8)
    working = WorkingSet(
        members=np.empty(capacity, np.int32),
        shortlist=np.empty(p + 1, np.int32),  # branch-free lists write one past their end
        gradient=np.empty(p),
        flags=flags,
        words=flags.view(np.uint64),
        raised=np.empty(len(flags) // 8, np.int32),
        anchor=np.empty(n),
        scores=np.empty(p, np.float32),
    )
    return active, working

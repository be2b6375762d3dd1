"""Anchors for the searches of one response's intervals.

While the support A of y's own fit holds, the residual of y − tx is P⊥y − t·P⊥x + λσ·Z_A·G⁻¹s. So it lies
in the span of two vectors that all features share, and of one more for each x. Columns that enter or leave as
t moves take it a little way out, and the likeliest of them are anchors too.
"""

from typing import NamedTuple

import numpy as np

from defpipe._solver.geometry import lengths, normalised, project_out, span
from defpipe._solver.state import SHARED_ANCHORS, Anchors, Design, Floats, Indices, Singles


class SharedAnchors(NamedTuple):
    vectors: Floats  # orthonormal, but for rows of zeros where they are too few
    scores: Singles
    support: Floats  # an orthonormal basis of Z_A


def shared_anchors(
    design: Design, y: Floats, residual: Floats, support: Indices, near: Indices
) -> SharedAnchors:
    """`near` ranks the columns by their product with y's residual."""
    basis, count = span(design.columns[support]), SHARED_ANCHORS - 2
    vectors = span(normalised(np.vstack([residual, project_out(basis, y), design.columns[near[:count]]])))
    vectors = np.pad(vectors, ((0, SHARED_ANCHORS - len(vectors)), (0, 0)))
    return SharedAnchors(vectors, vectors.astype(np.float32) @ design.singles, basis)


def with_own(design: Design, shared: SharedAnchors, x: Floats) -> Anchors:
    """One pass for each row of x, which then serves all its searches."""
    own = project_out(shared.vectors, project_out(shared.support, x))
    # What rounding leaves of a vector within the span must not pass for a direction outside it.
    own = normalised(own) * (lengths(own) > 1e-6 * lengths(x))[:, None]
    # A Dask worker's arrays may be read-only, for which the kernels would be compiled anew.
    vectors, scores = np.require(shared.vectors, None, "W"), np.require(shared.scores, None, "W")
    return Anchors(vectors, scores, own, own.astype(np.float32) @ design.singles, np.empty(0, np.int32))

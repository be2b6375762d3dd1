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
    """The anchors that serve every feature of one response, and their products with every column."""

    vectors: Floats  # orthonormal, but for rows of zeros where they are too few
    scores: Singles
    support: Floats  # an orthonormal basis of Z_A


def shared_anchors(
    design: Design, y: Floats, residual: Floats, support: Indices, near: Indices
) -> SharedAnchors:
    """Build the anchors that all features share from y's fit and the columns closest to entering it.

    `near` ranks the columns by their product with y's residual.
    """
    basis = span(design.columns[support])
    likeliest = design.columns[near[: SHARED_ANCHORS - 2]]
    vectors = span(normalised(np.vstack([residual, project_out(basis, y), likeliest])))
    vectors = np.pad(vectors, ((0, SHARED_ANCHORS - len(vectors)), (0, 0)))
    return SharedAnchors(vectors, vectors.astype(np.float32) @ design.singles, basis)


def with_feature_anchors(design: Design, shared: SharedAnchors, x: Floats) -> Anchors:
    """Add to the shared anchors one for each row of x: its part outside them and outside y's support.

    That costs one pass for each row, which then serves all its searches.
    """
    outside = project_out(shared.vectors, project_out(shared.support, x))
    # What rounding leaves of a vector within the span must not pass for a direction outside it.
    directions = normalised(outside) * (lengths(outside) > 1e-6 * lengths(x))[:, None]
    direction_scores = directions.astype(np.float32) @ design.singles
    # A Dask worker's arrays may be read-only, for which the kernels would be compiled anew.
    vectors = np.require(shared.vectors, None, "W")
    scores = np.require(shared.scores, None, "W")
    return Anchors(vectors, scores, directions, direction_scores, np.empty(0, np.int32))

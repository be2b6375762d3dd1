"""Projection within each level of a covariate. With hundreds of small levels, numpy's sums are slow."""

import numpy as np

from defpipe._solver.jit import entry_kernel
from defpipe._solver.state import Floats


@entry_kernel
def take_out_directions(codes: np.ndarray, within: Floats, rows: Floats, totals: Floats) -> None:
    """Project each problem's directions `within`, shape (B, h, n), out of its `rows`, level by level.

    `codes` gives each sample's level, and `totals` is scratch with an entry for each level.
    """
    for problem in range(rows.shape[0]):
        for row in rows[problem]:
            for direction in within[problem]:
                for level in range(totals.size):
                    totals[level] = 0.0
                for i in range(row.size):
                    totals[codes[i]] += row[i] * direction[i]
                for i in range(row.size):
                    row[i] -= totals[codes[i]] * direction[i]

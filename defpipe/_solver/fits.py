"""A block of finished fits, in the sparse form that is stored and reused."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from defpipe._solver.state import Floats, Indices


class Fits(NamedTuple):
    support: Indices  # (B, k), padded with −1
    coef: Floats  # (B, k), padded with 0
    sigma: Floats  # (B,) the residual's length; exactly 0 where the target is reproduced
    solved: NDArray[np.bool_]  # (B,) the KKT conditions hold over all columns

    def take(self, rows: NDArray[np.integer] | NDArray[np.bool_] | slice) -> "Fits":
        """Return the fits of some of the problems."""
        return Fits(*(part[rows] for part in self))  # type: ignore[arg-type]


def concatenate(blocks: Sequence[Fits]) -> Fits:
    """Join blocks of fits into one, padding their supports to the widest."""
    width = max(block.support.shape[1] for block in blocks)
    paddings = [((0, 0), (0, width - block.support.shape[1])) for block in blocks]
    pairs = list(zip(blocks, paddings, strict=True))
    return Fits(
        np.concatenate([np.pad(block.support, padding, constant_values=-1) for block, padding in pairs]),
        np.concatenate([np.pad(block.coef, padding) for block, padding in pairs]),
        np.concatenate([block.sigma for block in blocks]),
        np.concatenate([block.solved for block in blocks]),
    )


def empty_fits(count: int) -> Fits:
    """Return `count` fits that use no column, as of targets of length 1."""
    return Fits(np.empty((count, 0), np.int32), np.empty((count, 0)), np.ones(count), np.ones(count, bool))

"""Split a network into blocks of pairs. `network` and the workflow's shards both run this."""

import numpy as np

from defpipe._inference.interface import critical_value
from defpipe._inference.panel import Panel

CELLS = 4_000_000  # in one block's product of residuals


def pair_blocks(p: int) -> list[range]:
    """Runs of first features; each is paired with every later feature."""
    size = max(1, min(256, CELLS // p))
    return [range(start, min(start + size, p)) for start in range(0, p - 1, size)]


def weakest_candidate(panel: Panel, fdr: float) -> float:
    """The |correlation| below which p > fdr, so that the pair cannot be a discovery."""
    return critical_value(fdr) / float(np.sqrt(panel.m)) * (1 - 1e-12)

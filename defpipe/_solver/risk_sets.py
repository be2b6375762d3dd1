"""The whitening of the partial likelihood. In numpy its running sums would take most of a fit's time."""

import numpy as np

from defpipe._solver.jit import entry_kernel
from defpipe._solver.state import Floats


@entry_kernel
def contrast_with_later(rows: Floats, order: np.ndarray, shares: Floats, roots: Floats, out: Floats) -> None:
    """Set `out` to each sample's entry less the weighted mean of those after it in `order`, times its root.

    `rows` is (B, k, n). `shares` is (B, n): each sample's part of the weight from it on. The rest lack the
    last sample.
    """
    last = order.size - 1
    for problem in range(rows.shape[0]):
        share = shares[problem]
        root = roots[problem]
        for k in range(rows.shape[1]):
            row = rows[problem, k]
            contrasts = out[problem, k]
            mean = row[order[last]]
            for i in range(last - 1, -1, -1):
                at = np.uint64(i)
                value = row[order[at]]
                contrasts[at] = root[at] * (value - mean)
                mean = share[at] * value + (1.0 - share[at]) * mean

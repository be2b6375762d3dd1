"""What fits cost, from the size of the data.

The constants here and in each analysis are fitted to real and simulated studies of 71 to 20,000 samples on
one 2.6 GHz core, and benchmarks/scale.py checks them. Other correlations among the genes move the truth by a
factor of about 2. Shards and requests use them as they are, so that a plan is the same on every machine.
"""

from typing import NamedTuple

from defpipe._config.methods import MethodOptions
from defpipe._inference.correction import CONTROLS
from defpipe._inference.held_out import count_folds
from defpipe._inference.panel import COMPACT_RATIO

PASSES = 8.5e-11  # seconds for each cell of the matrix, over the passes that one fit needs
# Seconds between the passes, for each coordinate and each pair of columns in the support.
SOLVES = 3.8e-10
SOLVES_WITH_GRAM = 0.9e-10


class Cost(NamedTuple):
    """What some work takes. Its memory is a fixed part and a part for each thread."""

    seconds: float
    copies: float = 1.5  # of the matrix, in memory
    thread_copies: float = 0
    megabytes: float = 0
    thread_megabytes: float = 0
    disk: float = 0  # bytes


def sizes(n: int, p: int, penalty: float) -> tuple[int, float]:
    """Estimate the length of a column inside the solver, and the size of a typical support."""
    return p if n >= COMPACT_RATIO * p else n, min(p, n, 1.9 * p**0.17 / max(penalty, 1e-3) ** 0.9)


def panel_cost(n: int, p: int, eigenvector_cells: int, controls_penalty: float | None) -> Cost:
    """Estimate the cost of preparing a panel, which holds this many entries of eigenvectors if whitened."""
    controls = min(p, CONTROLS) * nodewise_seconds(n, p, controls_penalty) if controls_penalty else 0
    return Cost(
        1e-7 * n * p + whitening_seconds(n, p, eigenvector_cells) + controls,
        copies=5 if eigenvector_cells else 3.5,
        megabytes=40e-6 * eigenvector_cells,
        disk=12 * n * p + 8 * eigenvector_cells,
    )


def whitening_seconds(n: int, p: int, eigenvector_cells: int) -> float:
    """Estimate the time to find the eigenvectors, and to multiply every feature by them and back."""
    rank = eigenvector_cells / n
    return 1.6e-10 * eigenvector_cells * p + 2.5e-10 * rank**3


def folds_seconds(n: int, p: int) -> float:
    """Estimate the time to fit the model that predicts: on each fold's training samples, and on all."""
    rank = min(n, p)
    return (count_folds(n, p) + 1) * (2e-3 + n * p * (1.5e-8 + 2e-10 * rank) + 3e-10 * rank**3)


def nodewise_seconds(n: int, p: int, penalty: float) -> float:
    length, support = sizes(n, p, penalty)
    solves = SOLVES_WITH_GRAM if n >= COMPACT_RATIO * p else SOLVES
    return 1e-4 + length * (PASSES * p + solves * support**2)


def interval_seconds(n: int, p: int, penalty: float) -> float:
    """Estimate the time for one interval: three searches, each of which starts from a fit."""
    return 7e-5 + _restart_seconds(n, p, penalty)


def refit_seconds(n: int, p: int, penalty: float) -> float:
    """Estimate the time to redo a nodewise fit without one of the columns that it uses."""
    return (2e-4 + _restart_seconds(n, p, penalty)) / 6


def _restart_seconds(n: int, p: int, penalty: float) -> float:
    """Estimate the part that grows with the matrix, for solves that start from a fit."""
    length, support = sizes(n, p, penalty)
    return length * (PASSES * p + 6e-9 * support)


def test_seconds(options: MethodOptions, n: int, p: int, penalty: float, two_stage: bool) -> float:
    """Estimate the time to test one feature against one response."""
    if options.test.fits_all_at_once:
        return 1e-9 * n * p
    if not options.has_linear_features:
        return 5e-4 + p * (1e-7 + 1e-9 * n)
    if two_stage:
        return 1.25 * nodewise_seconds(n, p, penalty)
    share = options.intervals if options.test.correlates_residuals else 1 / 3
    return 3e-6 + share * interval_seconds(n, p, penalty)

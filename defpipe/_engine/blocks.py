"""Split a panel's columns into shards for jobs and blocks for threads, and fit them."""

from math import ceil
from typing import Any

from defpipe._engine.runner import Runner
from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.panel import Panel
from defpipe._solver.fits import Fits, concatenate, empty_fits
from defpipe._solver.state import Indices

BLOCK = 256  # targets in one pass: enough to keep the product at full speed
BLOCKS_A_THREAD = 4  # so that the threads end together


def share_of(items: Any, shard: int, shards: int) -> Any:
    """Take one shard's run of a sequence. Shards count from 0."""
    return items[len(items) * shard // shards : len(items) * (shard + 1) // shards]


def blocks(count: int, runner: Runner, most: int = BLOCK) -> list[slice]:
    """Cut `count` items into blocks of at most `most`, and enough of them to keep every thread busy."""
    size = (
        most if runner.threads == 1 else min(most, max(16, ceil(count / (BLOCKS_A_THREAD * runner.threads))))
    )
    return [slice(start, start + size) for start in range(0, count, size)]


def response_blocks(count: int, runner: Runner, most: int) -> list[slice] | None:
    """Cut `count` responses into blocks for the threads. None if it is better to cut the features."""
    if runner.threads == 1 or count < BLOCKS_A_THREAD * runner.threads / 2:
        return None
    size = min(most, ceil(count / (BLOCKS_A_THREAD * runner.threads)))
    return [slice(start, start + size) for start in range(0, count, size)]


def fit_features(runner: Runner, penalty: float, features: Indices, start: Fits | None = None) -> Fits:
    """Fit each of the features on all the others, by the square-root Lasso. A `start` only saves time."""
    cuts = blocks(len(features), runner, 2 * BLOCK)
    items = [(features[block], start.take(block) if start else None) for block in cuts]
    return concatenate([empty_fits(0), *runner.map(_fit_block, [penalty], items)])


def _fit_block(panel: Panel, penalty: float, item: tuple[Indices, Fits | None]) -> Fits:
    return fit_nodewise(panel, penalty, item[0], start=item[1])

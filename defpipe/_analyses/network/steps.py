"""How the network is computed."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from defpipe._analyses.network import PAIRS
from defpipe._analyses.network.edges import Edges, PairColumns, pair_blocks, pair_work
from defpipe._analyses.tasks import Shard, Task, one_by_one
from defpipe._inference.pairs import Aside, has_scales, test_pairs
from defpipe._notices.notice import Doubt

BLOCKS_A_THREAD = 4  # that are in memory at once


@dataclass(frozen=True)
class NetworkTask(Task):
    largest_p: float  # of the pairs that are kept for ranking
    lists_all_pairs: bool


class PairBlock(NamedTuple):
    first_feature: int
    pairs: Callable[[], np.ndarray]  # strongest first
    aside: Aside


class RankedPairs(NamedTuple):
    discoveries: PairColumns
    all_pairs: list[Path]  # in parts, strongest first
    tests: int
    doubts: list[Doubt]
    scale: float | None  # of the median feature


@one_by_one
def correlate_pairs(task: NetworkTask, shard: Shard) -> list[PairBlock]:
    """Test a shard's blocks of pairs. Early blocks have most partners, so shards take them in turn."""
    blocks = pair_blocks(len(task.columns))[shard.number :: shard.total]
    if not blocks:
        return []
    shared = pair_work(shard.panel, task.question, shard.computed.nodewise(task), task.largest_p)
    at_once = max(
        shard.runner.threads * (1 if task.lists_all_pairs else BLOCKS_A_THREAD), shard.runner.least_items
    )
    done = []
    for start in range(0, len(blocks), at_once):
        some = blocks[start : start + at_once]
        results = shard.runner.map(test_pairs, shared, some, len(some) / len(blocks))
        for features, (pairs, aside) in zip(some, results, strict=True):
            done.append(PairBlock(features.start, shard.keeper.array(pairs), aside))
    return done


@one_by_one
def rank_pairs(task: NetworkTask, shard: Shard) -> RankedPairs:
    """Correct all the pairs for multiplicity, and estimate the discoveries."""
    blocks = [block for part in shard.computed.parts(PAIRS.rule, task) for block in part]
    blocks.sort(key=lambda block: block.first_feature)
    asides = [block.aside for block in blocks]
    edges = Edges(shard.runner, shard.panel, task.question, shard.computed.nodewise(task), asides)
    parts: list[Path] = []

    def keep_part(columns: PairColumns) -> None:
        from defpipe._analyses.network.table import (  # only `all_pairs` needs pandas here
            NETWORK,
            network_table,
        )

        table = network_table(columns, shard.panel.names)
        parts.insert(0, shard.keeper.table(table, NETWORK))  # they come weakest first

    runs = [block.pairs for block in blocks]
    discoveries = edges.discoveries(
        runs, task.question.settings.fdr, keep_part if task.lists_all_pairs else None
    )
    scale = float(np.median(edges.scales)) if has_scales(shard.panel, task.question) else None
    return RankedPairs(discoveries, parts, edges.tests, list(edges.doubts()), scale)

"""How the screen is computed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from defpipe._analyses.screen import TESTS
from defpipe._analyses.screen.details import Details, describe_top
from defpipe._analyses.screen.ratios import find_ratios
from defpipe._analyses.tasks import Computed, Shard, Task, one_by_one
from defpipe._engine.blocks import response_blocks
from defpipe._engine.procedures import setup_together, test_features
from defpipe._engine.runner import Runner, ThreadRunner
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Fields, as_fields
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.fits import Fits, empty_fits
from defpipe._solver.state import Floats, Indices

TOGETHER = 32  # responses that are fitted as one matrix


@dataclass(frozen=True)
class ScreenTask(Task):
    explains_top: bool  # for the report
    highest_fdr: float  # that its stored rows can serve
    has_all_ratios: bool  # or else only the discoveries and the top features get one


class ShardRows(NamedTuple):
    rows: Fields
    remarks: list[ResponseDoubt]  # on the response's fit
    details: Details
    scale: float | None


class ShardFeatures(NamedTuple):
    columns: Indices
    nodewise: Fits
    are_all: bool  # that the screen tests


def screen_shard(tasks: list[ScreenTask], shard: Shard) -> Iterator[ShardRows]:
    """Test a shard's features against each response. The threads share the responses, if they are many."""
    columns = shard.share(tasks[0].columns)
    nodewise = (
        shard.computed.nodewise(tasks[0], shard.number)
        if tasks[0].needs_nodewise
        else empty_fits(len(columns))
    )
    features = ShardFeatures(columns, nodewise, are_all=shard.total == 1)
    if cuts := response_blocks(len(tasks), shard.runner, TOGETHER):
        parts = shard.runner.map(_screen_on_one_thread, [features], [tasks[cut] for cut in cuts], len(tasks))
        yield from chain.from_iterable(parts)
        return
    for start in range(0, len(tasks), TOGETHER):
        yield from _screen_together(shard.runner, shard.panel, features, tasks[start : start + TOGETHER])


def _screen_on_one_thread(panel: Panel, features: ShardFeatures, tasks: list[ScreenTask]) -> list[ShardRows]:
    return list(_screen_together(ThreadRunner(panel), panel, features, tasks))


def _screen_together(
    runner: Runner, panel: Panel, features: ShardFeatures, tasks: list[ScreenTask]
) -> Iterator[ShardRows]:
    """Fit some responses as one matrix, test the features against each, and explain the best of them."""
    columns, nodewise, are_all = features
    works = setup_together(runner, panel, [task.question for task in tasks], columns, nodewise)
    for task, shared in zip(tasks, works, strict=True):
        highest_fdr = task.highest_fdr if are_all else None
        rows, remarks, scale = test_features(
            runner, panel, task.question, columns, nodewise, highest_fdr, shared
        )
        details = Details({}, {})
        if task.explains_top:
            details = describe_top(panel, replace(task.question, scale=scale or 1.0), rows, columns, nodewise)
        yield ShardRows(as_fields(rows), remarks, details, scale)


def joined_rows(task: ScreenTask, computed: Computed) -> Fields:
    """Join the rows of all a response's shards, as a copy."""
    shards = computed.parts(TESTS.rule, task)
    return {name: np.concatenate([shard.rows[name] for shard in shards]) for name in shards[0].rows}


@one_by_one
def estimate_ratios(task: ScreenTask, shard: Shard) -> dict[int, Floats]:
    """Find the log odds or hazard ratios of a screen's best features, over all its shards."""
    rows = joined_rows(task, shard.computed)
    nodewise = shard.computed.nodewise(task)
    ratios: dict[int, Floats] = {}
    for places in shard.panel.by_term(task.columns):
        term_rows = {name: values[places] for name, values in rows.items()}
        ratios |= find_ratios(
            shard.runner,
            task.question,
            term_rows,
            task.columns[places],
            nodewise.take(places),
            task.has_all_ratios,
        )
    return ratios

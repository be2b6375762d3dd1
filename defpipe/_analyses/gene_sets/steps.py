"""How gene sets are tested."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from defpipe._analyses.tasks import Shard, Task, one_by_one
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.sets import SetWork, fit_for_sets, fit_members, remarks_for_sets, test_set
from defpipe._notices.notice import ResponseDoubt
from defpipe._study.gene_set import GeneSet

_UNTESTED = "The features outside it match the response exactly, or a fit failed its check."


@dataclass(frozen=True)
class SetsTask(Task):
    sets: tuple[GeneSet, ...]
    checks_fit: bool  # of the response, where no screen does


class SetRow(NamedTuple):
    """A row of the table, less the response and the q-value."""

    gene_set: str
    status: str
    size: int
    lead: str | None
    p_value: float
    note: str | None
    listed: int
    found: int


class ShardSets(NamedTuple):
    rows: list[SetRow]
    remarks: list[ResponseDoubt]  # on the response's fit


@one_by_one
def evaluate_sets(task: SetsTask, shard: Shard) -> ShardSets:
    """Test a shard's sets against one response."""
    shared = [task.question, fit_for_sets(shard.panel, task.question)]
    rows = shard.runner.map(_test_one, shared, shard.share(task.sets))
    return ShardSets(rows, list(remarks_for_sets(shard.panel, task.question)) if task.checks_fit else [])


def _test_one(panel: Panel, question: Question, work: SetWork, gene_set: GeneSet) -> SetRow:
    """Test one set given all the features outside it, unless matching has set it aside."""
    members = gene_set.members
    row = SetRow(
        gene_set.name,
        gene_set.status,
        len(members),
        None,
        np.nan,
        gene_set.note,
        gene_set.listed,
        gene_set.found,
    )
    if gene_set.status != "ok":
        return row
    p_value, lead = test_set(panel, question, work, members, fit_members(panel, question.penalty, members))
    if np.isnan(p_value):
        return row._replace(status="no_test", note=_UNTESTED)
    return row._replace(p_value=p_value, lead=str(panel.names[lead]))

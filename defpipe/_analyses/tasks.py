"""What a step is given to work with. The workflow's rules and the Python functions call the same steps."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from defpipe._analyses.layout import Layout
from defpipe._engine.blocks import share_of
from defpipe._engine.runner import Runner
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices
from defpipe._study.response import Response

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Task:
    """One analysis of one response. A subclass adds whatever else its work depends on."""

    response: Response
    columns: Indices  # of the panel, that it tests
    needs_nodewise: bool  # the fits of those columns
    keys: Mapping[str, str] = field(default_factory=dict, kw_only=True)  # of its stored results, by rule

    @property
    def question(self) -> Question:
        return self.response.question

    @property
    def cohort(self) -> int:
        return self.response.cohort

    @property
    def added_fields(self) -> tuple:
        """The values of the subclass's fields, which enter the cache keys."""
        return tuple(getattr(self, added.name) for added in fields(self)[len(fields(Task)) :])


class Computed(Protocol):
    """What has been computed so far: in memory for a Python call, and in the store for the workflow."""

    layout: Layout

    def panel(self, task: Task) -> Panel:
        """Get the prepared matrix of the task's samples."""

    def nodewise(self, task: Task, shard: int | None = None) -> Fits:
        """Get the nodewise fits of the task's columns: of one shard's, or of all."""

    def parts(self, rule: str, task: Task) -> list[Any]:
        """Get what a step returned for the task, in each of its shards."""

    def parts_for_response(self, rule: str, response: str) -> list[Any]:
        """Get what a step of another analysis returned for a response. Nothing, if that was not asked for."""


class Keeper(Protocol):
    """Holds results that may not fit in memory."""

    def array(self, values: np.ndarray) -> Callable[[], np.ndarray]:
        """Keep an array, and return the means to read it again."""

    def table(self, table: "pd.DataFrame", columns: dict[str, str]) -> Path:
        """Keep a table as a Parquet file."""


class Shard(NamedTuple):
    """What a step works with. A Python call, and a step that is not sharded, has the only shard."""

    runner: Runner
    panel: Panel
    computed: Computed
    keeper: Keeper
    number: int = 0  # from 0
    total: int = 1

    def share(self, items: Any) -> Any:
        """Take this shard's run of the items."""
        return share_of(items, self.number, self.total)


def one_by_one(compute: Callable[[Any, Shard], Any]) -> Callable[[list[Any], Shard], Iterable[Any]]:
    """Make a step's function of one that computes a single task, where tasks have no work to share."""
    return lambda tasks, shard: (compute(task, shard) for task in tasks)

"""What an analysis is made of, and what it is given to work with.

An analysis turns a study into tasks, one for each response. Its steps compute a task, a shard at a time, and
`tabulate` joins the shards into a table. The workflow's rules and the Python functions call the same code.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from defpipe._analyses.catalogue import CATALOGUE
from defpipe._analyses.layout import Layout
from defpipe._config.model import Config
from defpipe._engine.blocks import share_of
from defpipe._engine.costs import Cost
from defpipe._engine.runner import Runner
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import Columns
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices
from defpipe._study.setup import Response, Setup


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
    # By response and column: the log ratios of signals' likeliest members, which the screen's table takes up.
    member_ratios: dict[str, dict[int, Floats]]

    def panel(self, task: Task) -> Panel:
        """Get the prepared matrix of the task's samples."""

    def nodewise(self, task: Task, shard: int | None = None) -> Fits:
        """Get the nodewise fits of the task's columns: of one shard's, or of all."""

    def parts(self, rule: str, task: Task) -> list[Any]:
        """Get what a step returned for the task, in each of its shards."""


class Keeper(Protocol):
    """Holds results that may not fit in memory."""

    def array(self, values: np.ndarray) -> Callable[[], np.ndarray]:
        """Keep an array, and return the means to read it again."""

    def table(self, table: pd.DataFrame, columns: Columns) -> Path:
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


class Step(NamedTuple):
    """One computation of an analysis, which the workflow's rule of the same name runs."""

    rule: str
    compute: Callable[
        [list[Any], Shard], Iterable[Any]
    ]  # takes tasks on one panel, and gives each one's result
    after: str | None = None  # the rule whose results it reads, besides the panel and the nodewise fits
    ignores: tuple[str, ...] = ()  # keys that cannot change its result; all others enter the cache key


def one_by_one(compute: Callable[[Any, Shard], Any]) -> Callable[[list[Any], Shard], Iterable[Any]]:
    """Make a step's function of one that computes a single task, where tasks have no work to share."""
    return lambda tasks, shard: (compute(task, shard) for task in tasks)


class Tabulated(NamedTuple):
    """One task's rows of the analysis's main table."""

    table: pd.DataFrame
    warnings: list[str]
    tests: int = 0  # that a correction across the responses counts, with or without a p-value
    scale: float | None = None  # by which its statistics were divided


T = TypeVar("T", bound=Task)


class Analysis(Generic[T]):
    """Its package also holds section.html, with any of the macros that the page asks for."""

    name: str  # of its entry in the catalogue
    keys: tuple[str, ...] = ()  # of the configuration, that concern it alone
    steps: tuple[Step, ...] = ()
    makes_discoveries: bool = False  # and so has `findings`
    compared_columns: tuple[str, ...] | None = None  # that `findings` needs, if not all

    @property
    def files(self) -> tuple[str, ...]:
        return CATALOGUE[self.name].files

    def obstacle(self, config: Config) -> str | None:
        """Say why it is left out though it is on by default."""
        return None

    def plan(self, setup: Setup, config: Config) -> list[T]:
        """Make its tasks, and refuse what it cannot do."""
        raise NotImplementedError

    def steps_of(self, task: T) -> tuple[Step, ...]:
        """Choose the steps that one task needs."""
        return self.steps

    def cost(self, rule: str, task: T, shape: tuple[int, int], config: Config) -> Cost:
        """Estimate what a step costs for one task, whose panel has this `shape`."""
        raise NotImplementedError

    def sharded_seconds(self, config: Config, n: int, p: int, asked: int, penalty: float) -> float:
        """Estimate what it adds to the work from which the shards are chosen. The responses play no part."""
        return 0

    def tabulate(self, task: T, computed: Computed) -> Tabulated:
        """Join a task's shards into its rows of the main table."""
        raise NotImplementedError

    def correct_across(self, table: pd.DataFrame, parts: list[Tabulated]) -> None:
        """Fill in the columns of the main table that allow for all the responses, whose `parts` it joins."""

    def write(self, tasks: list[T], computed: Computed, folder: Path, manifest: Manifest) -> None:
        """Write its files to the folder, and its part of the manifest."""
        raise NotImplementedError

    def summary(self, folder: Path, manifest: Manifest) -> Iterable[str]:
        """Word its results for the terminal."""
        return ()

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        """Recast rows for `diff`, given the other run's table: kind, response, feature, partner, q_value."""
        raise NotImplementedError

    def section(self, folder: Path, manifest: Manifest) -> Any:
        """Gather what its template in the report shows."""
        raise NotImplementedError


def describe_fit(task: Task, layout: Layout, tested_at_once: int = 1) -> dict[str, Any]:
    """Give the fields that the manifest has for any fit, whose tests each concern so many features."""
    cohort = layout.cohorts[task.cohort]
    return {
        "samples": [layout.samples[row] for row in cohort.rows],
        "m": cohort.m,
        "penalty": task.question.penalty if task.needs_nodewise else None,
        "usable_features": len(cohort.triage.usable),
        "filled_features": cohort.triage.filled,
        "is_whitened": cohort.discount.whitens,
        "baseline": task.question.baseline(len(cohort.triage.usable) - tested_at_once),
    }

"""What an analysis does before and after its steps: it makes their tasks, and tabulates their results."""

from importlib import import_module
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import pandas as pd

from defpipe._analyses.declaration import Declaration, Step
from defpipe._analyses.layout import Layout
from defpipe._analyses.rows import stacked
from defpipe._analyses.tasks import Computed, Task
from defpipe._config.model import Config
from defpipe._engine.costs import Cost
from defpipe._notices.notice import Decision, Doubt
from defpipe._results.files import digest_of_set
from defpipe._results.manifest import Manifest, OverallSummary
from defpipe._results.parquet import Columns, write_table
from defpipe._study.setup import Setup


class Tabulated(NamedTuple):
    """One task's rows of the analysis's main table."""

    table: pd.DataFrame
    doubts: list[Doubt]
    tests: int = 0  # that a correction across the responses counts, with or without a p-value
    scale: float | None = None  # by which its statistics were divided
    overall: OverallSummary | None = None


T = TypeVar("T", bound=Task)


class Analysis(Generic[T]):
    """The part of an analysis that runs while a study is planned, and when its results are gathered."""

    declared: Declaration
    columns: Columns  # of its main table
    makes_discoveries: bool = False  # and so has `findings`
    compared_columns: tuple[str, ...] | None = None  # that `findings` needs, if not all

    def obstacle(self, config: Config) -> Decision | None:
        """Say why it is left out though it is on by default."""
        return None

    def plan(self, setup: Setup, config: Config) -> list[T]:
        """Make its tasks, and refuse what it cannot do."""
        raise NotImplementedError

    def steps_of(self, task: T) -> tuple[Step, ...]:
        """Choose the steps that one task needs."""
        return self.declared.steps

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
        """Write its files to the folder, and its part of the manifest. This writes just its main table."""
        table, doubts = self.gather([self.tabulate(task, computed) for task in tasks])
        write_table(table, self.columns, folder / self.declared.files[0])
        manifest.add_notices(doubts)

    def gather(self, parts: list[Tabulated]) -> tuple[pd.DataFrame, list[Doubt]]:
        """Join the responses' rows into the main table, and correct across them."""
        tables = [part.table for part in parts]
        table = stacked(tables, self.columns) if any(map(len, tables)) else tables[0]
        self.correct_across(table, parts)
        return table, [doubt for part in parts for doubt in part.doubts]

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        """Recast rows for `diff`, given the other run's table: kind, response, feature, partner, q_value."""
        raise NotImplementedError


def analysis_of(declared: Declaration) -> Analysis:
    """Import the rest of a declared analysis."""
    return import_module(f"defpipe._analyses.{declared.name}.analysis").ANALYSIS


def describe_fit(task: Task, layout: Layout, tested_at_once: int = 1) -> dict[str, Any]:
    """Give the fields that the manifest has for any fit, whose tests each concern so many features."""
    cohort = layout.cohorts[task.cohort]
    samples = layout.samples_of(task.cohort)
    return {
        "samples": samples,
        "n_samples": len(samples),
        "samples_digest": digest_of_set(samples),
        "m": cohort.m,
        "penalty": task.question.penalty if task.needs_nodewise else None,
        "usable_features": len(cohort.triage.usable),
        "filled_features": cohort.triage.filled,
        "is_whitened": cohort.discount.whitens,
        "baseline": task.question.baseline(len(cohort.triage.usable) - tested_at_once),
    }

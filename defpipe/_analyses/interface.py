"""What an analysis owns: its computation, its columns, cache key, summary lines and report section."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from defpipe._analyses.job import Job, Plan, Task
from defpipe._config.model import Config
from defpipe._engine.runner import Runner
from defpipe._errors import listing
from defpipe._inference.panel import Panel
from defpipe._results.manifest import Manifest
from defpipe._study.setup import Setup
from defpipe._terminal import paragraph

Piece = Callable[[Runner, Panel], str]  # does some work, stores it, and says what it was


class Step(NamedTuple):
    """A rule of the workflow. Analyses that name the same one share its jobs."""

    stage: str
    after: str
    sharded: bool
    ignores: tuple[str, ...] = ()  # keys that cannot change what it stores; all others enter the cache key


class Cost(NamedTuple):
    seconds: float
    copies: float = 1.5  # of the matrix, in memory
    thread_copies: float = 0
    megabytes: float = 0
    thread_megabytes: float = 0
    disk: float = 0  # bytes


SHOWN_RESPONSES = 5  # on the terminal
SHARD = Step("shard", "prepare", True, ("fdr",))


class Analysis:
    """Its package also holds section.html, with any of the macros that the page asks for."""

    name: str
    keys: tuple[str, ...] = ()  # of the configuration, that concern it alone; the first turns it on
    steps: tuple[Step, ...] = (SHARD,)
    files: tuple[str, ...]  # that it always publishes, the main table first
    extra_files: tuple[str, ...] = ()

    def is_wanted(self, config: Config) -> bool:
        return bool(getattr(config, self.keys[0]))

    def obstacle(self, config: Config) -> str | None:
        """Why it is left out though it is on by default."""
        return None

    def plan(self, setup: Setup, config: Config) -> list[Task]:
        raise NotImplementedError

    def steps_of(self, task: Task) -> tuple[Step, ...]:
        return self.steps

    def cost(self, stage: str, task: Task, plan: Plan) -> Cost:
        raise NotImplementedError

    def sharded_seconds(self, config: Config, n: int, p: int, asked: int, penalty: float) -> float:
        """What it adds to the work from which the shards are chosen. The responses play no part."""
        return 0

    def pending(self, stage: str, task: Task, job: Job) -> Iterator[Piece]:
        """This job's share of the task, less what an earlier run left intact."""
        raise NotImplementedError

    def gather(self, tasks: list[Task], job: Job, folder: Path, manifest: Manifest) -> None:
        """Write its files to the folder, and its part of the manifest."""
        raise NotImplementedError

    def summary(self, folder: Path, manifest: Manifest) -> Iterable[str]:
        return ()

    def findings(self, table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame | None:
        """Its main table for `diff`, given the other set's: kind, response, feature, partner and q_value."""
        return None

    def section(self, folder: Path, manifest: Manifest) -> Any:
        """What its template knows as `own`."""
        raise NotImplementedError


def at_rate(manifest: Manifest) -> str:
    return f"at a false discovery rate of {100 * manifest.configuration['fdr']:g}%"


def significant(label: str, table: pd.DataFrame, name: str, manifest: Manifest) -> Iterator[str]:
    """A line for each response: which rows of a table pass, by their column `name`."""
    for response, rows in list(table.groupby("response", sort=False))[:SHOWN_RESPONSES]:
        found = rows[rows["q_value"] <= manifest.configuration["fdr"]].sort_values("p_value", kind="stable")
        named = f": {listing(found[name], 8)}" if len(found) else ""
        yield paragraph(
            f"{label} for {response}",
            f"{len(found):,} of {rows['q_value'].count():,} tested pass {at_rate(manifest)}{named}.",
        )

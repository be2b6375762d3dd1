"""How the screen is computed, and what it publishes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis, Computed, Shard, Step, Tabulated, Task, one_by_one
from defpipe._analyses.rows import stacked
from defpipe._analyses.screen.details import CURVES, EXPLANATIONS, Details, describe_top, top_details
from defpipe._analyses.screen.hazards import TOP_HITS, wants_hazards, with_hazards
from defpipe._analyses.screen.summary import summarise_response, summary_lines
from defpipe._analyses.screen.table import RESULTS, fit_warnings, results_table
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds, test_seconds
from defpipe._engine.procedures import test_features
from defpipe._errors import said_once
from defpipe._inference.registry import METHODS
from defpipe._inference.rows import Rows
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table, write_table
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._solver.fits import Fits
from defpipe._study.setup import Setup


@dataclass(frozen=True)
class ScreenTask(Task):
    explains_top: bool  # for the report


class ShardRows(NamedTuple):
    rows: Rows
    remarks: list[str]  # on the response's fit
    details: Details


def screen_tasks(setup: Setup, explain_top: bool = False) -> list[ScreenTask]:
    """Make a task for each response."""
    needs_nodewise = METHODS[setup.options.method].needs_nodewise
    return [
        ScreenTask(response, setup.columns(response.cohort), needs_nodewise, explain_top and needs_nodewise)
        for response in setup.responses
    ]


def screen_shard(task: ScreenTask, shard: Shard) -> ShardRows:
    """Test a shard's features against one response, and explain the best of them."""
    columns = shard.share(task.columns)

    def nodewise() -> Fits:
        return shard.computed.nodewise(task, shard.number)

    rows, remarks = test_features(shard.runner, shard.panel, task.question, columns, nodewise)
    if not task.explains_top:
        return ShardRows(rows, remarks, Details({}, {}))
    return ShardRows(rows, remarks, describe_top(shard.panel, task.question, rows, columns, nodewise()))


def estimate_hazards(task: ScreenTask, shard: Shard) -> Rows:
    """Return all of a survival screen's rows, with hazard ratios for the best."""
    rows = np.concatenate([part.rows for part in shard.computed.parts(TESTS.rule, task)])
    return with_hazards(
        shard.runner, shard.panel, task.question, rows, task.columns, shard.computed.nodewise(task)
    )


TESTS = Step("tests", one_by_one(screen_shard), ignores=("fdr",))
HAZARDS = Step("hazards", one_by_one(estimate_hazards), sharded=False, after=TESTS.rule)


class Screen(Analysis[ScreenTask]):
    name = "screen"
    makes_discoveries = True
    steps = (TESTS, HAZARDS)

    def plan(self, setup: Setup, config: Config) -> list[ScreenTask]:
        return screen_tasks(setup, explain_top=True)

    def steps_of(self, task: ScreenTask) -> tuple[Step, ...]:
        return self.steps if wants_hazards(task.question) else (TESTS,)

    def cost(self, rule: str, task: ScreenTask, shape: tuple[int, int], config: Config) -> Cost:
        n, p = shape
        disk = 300 * len(task.columns) + 4e6
        if task.question.model.def_test == "score":
            refits = 35 * TOP_HITS if rule == HAZARDS.rule else 50
            return Cost(refits * (3e-3 + 2e-9 * n * p), disk=disk)
        two_stage = task.question.model.def_test == "two-stage" or bool(
            config.weights or config.feature_weights
        )
        seconds = len(task.columns) * test_seconds(config, n, p, task.question.penalty, two_stage)
        # A doubled design is three matrices, and a block of features with their own needs the squares.
        copies = 3 * (two_stage or not task.needs_nodewise or config.feature_family != "gaussian")
        return Cost(seconds, 1.5 + copies, copies / 6, thread_megabytes=10 * copies, disk=disk)

    def sharded_seconds(self, config: Config, n: int, p: int, asked: int, penalty: float) -> float:
        return asked * (nodewise_seconds(n, p, penalty) + test_seconds(config, n, p, penalty, False))

    def tabulate(self, task: ScreenTask, computed: Computed) -> Tabulated:
        shards = computed.parts(TESTS.rule, task)
        if HAZARDS in self.steps_of(task):
            (rows,) = computed.parts(HAZARDS.rule, task)
        else:
            rows = np.concatenate([shard.rows for shard in shards])
        table = results_table(task.response, computed.layout, rows)
        m = computed.layout.cohorts[task.cohort].m
        return Tabulated(table, list(fit_warnings(task.response.name, table, m, shards[0].remarks)))

    def write(self, tasks: list[ScreenTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        results = []
        top_hits = []
        explanations = []
        curves = []
        warnings = {}
        for task in tasks:
            name = task.response.name
            table, warnings[name] = self.tabulate(task, computed)
            ranked = table.dropna(subset="p_value").sort_values("neg_log10_p", ascending=False, kind="stable")
            summary = summarise_response(task, computed.layout, table, ranked)
            explained, drawn = top_details(
                name, ranked, [part.details for part in computed.parts(TESTS.rule, task)]
            )
            results.append(table)
            top_hits.append(ranked.head(max(TOP_HITS, summary.discoveries)))
            explanations += explained
            curves += drawn
            manifest.responses.append(summary)
        manifest.warnings += said_once(warnings)

        write_table(stacked(results, RESULTS), RESULTS, folder / "results.parquet")
        write_spreadsheet(stacked(top_hits, RESULTS), folder / "top_hits.tsv")
        for name, rows, columns in (("explanations", explanations, EXPLANATIONS), ("curves", curves, CURVES)):
            if rows:
                write_table(pd.DataFrame(rows, columns=list(columns)), columns, folder / f"{name}.parquet")

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        return summary_lines(manifest)

    def findings(self, table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        return table.assign(kind="feature", partner="")

    def section(self, folder: Path, manifest: Manifest) -> Any:
        from defpipe._analyses.screen.section import response_sections  # brings in matplotlib

        return response_sections(folder, manifest, read_table(folder / self.files[0]))

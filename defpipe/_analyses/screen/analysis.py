"""How the screen is computed, and what it publishes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis, Computed, Shard, Step, Tabulated, Task, one_by_one
from defpipe._analyses.lookups import signals_by_response
from defpipe._analyses.rows import stacked
from defpipe._analyses.screen.details import CURVES, EXPLANATIONS, Details, describe_top, top_details
from defpipe._analyses.screen.explainers import write_explainers
from defpipe._analyses.screen.ratios import TOP_HITS, find_ratios, put_ratios
from defpipe._analyses.screen.responses import RESPONSES, response_row, responses_table
from defpipe._analyses.screen.summary import summarise_response, summary_lines
from defpipe._analyses.screen.table import RESULTS, fit_warnings, results_table
from defpipe._config.model import Config
from defpipe._engine.blocks import response_blocks
from defpipe._engine.costs import Cost, nodewise_seconds, test_seconds
from defpipe._engine.procedures import setup_together, test_features
from defpipe._engine.runner import Runner, ThreadRunner
from defpipe._errors import said_once
from defpipe._figures import diagnostics
from defpipe._inference.p_values import QValues, benjamini_hochberg, guarded_log_p
from defpipe._inference.panel import Panel
from defpipe._inference.registry import METHODS
from defpipe._inference.rows import Fields, as_fields
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import write_table, writing_parts
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._solver.fits import Fits, empty_fits
from defpipe._solver.state import Floats, Indices
from defpipe._study.setup import Setup

TOGETHER = 32  # responses that are fitted as one matrix
LEAST_GUARDED_FDR = 0.25  # tails are guarded as for this rate, so that a new `fdr` seldom needs new tests


@dataclass(frozen=True)
class ScreenTask(Task):
    explains_top: bool  # for the report
    highest_fdr: float  # that its stored rows can serve
    has_all_ratios: bool  # or else only the discoveries and the top features get one


class ShardRows(NamedTuple):
    rows: Fields
    remarks: list[str]  # on the response's fit
    details: Details
    scale: float | None


class ShardFeatures(NamedTuple):
    columns: Indices
    nodewise: Fits
    are_all: bool  # that the screen tests


def screen_tasks(setup: Setup, explain_top: bool = False) -> list[ScreenTask]:
    """Make a task for each response."""
    needs_nodewise = METHODS[setup.options.method].needs_nodewise
    return [
        ScreenTask(
            response,
            setup.columns(response.cohort),
            needs_nodewise,
            explains_top=explain_top and needs_nodewise,
            highest_fdr=max(setup.options.fdr, LEAST_GUARDED_FDR),
            has_all_ratios=setup.has_chosen_features and response.question.wants_ratios,
        )
        for response in setup.responses
    ]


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


def estimate_ratios(task: ScreenTask, shard: Shard) -> dict[int, Floats]:
    """Find the log odds or hazard ratios of a screen's best features, over all its shards."""
    rows = joined_rows(task, shard.computed)
    nodewise = shard.computed.nodewise(task)
    return find_ratios(shard.runner, task.question, rows, task.columns, nodewise, task.has_all_ratios)


TESTS = Step("tests", screen_shard, ignores=("fdr",))
HAZARDS = Step("hazards", one_by_one(estimate_ratios), after=TESTS.rule)
ODDS = Step("odds", one_by_one(estimate_ratios), after=TESTS.rule)


class Screen(Analysis[ScreenTask]):
    name = "screen"
    makes_discoveries = True
    compared_columns = ("response", "feature", "q_value")
    steps = (TESTS, HAZARDS, ODDS)

    def plan(self, setup: Setup, config: Config) -> list[ScreenTask]:
        return screen_tasks(setup, explain_top=True)

    def steps_of(self, task: ScreenTask) -> tuple[Step, ...]:
        if not task.question.wants_ratios:
            return (TESTS,)
        return TESTS, HAZARDS if task.question.reported_model.is_time else ODDS

    def cost(self, rule: str, task: ScreenTask, shape: tuple[int, int], config: Config) -> Cost:
        n, p = shape
        disk = 150 * len(task.columns) + 2e4
        ratios = len(task.columns) if task.has_all_ratios else min(TOP_HITS, len(task.columns))
        if rule == ODDS.rule:
            return Cost(20 * ratios * (7e-4 + 1e-9 * n * p), copies=2.5, thread_megabytes=3e-3 * p)
        if rule == HAZARDS.rule or task.question.model.def_test == "score":
            refits = 35 * ratios if rule == HAZARDS.rule else 50
            return Cost(refits * (3e-3 + 2e-9 * n * p), disk=disk)
        two_stage = task.question.model.def_test == "two-stage" or bool(
            config.weights or config.feature_weights
        )
        settings = task.question.changed(intervals=task.question.inverts_test).settings
        seconds = 0.02 + len(task.columns) * test_seconds(settings, n, p, task.question.penalty, two_stage)
        # A doubled design is three matrices, and a block of features with their own needs the squares.
        copies = 3 * (two_stage or not task.needs_nodewise or config.feature_family != "gaussian")
        return Cost(seconds, 1.5 + copies, copies / 6, thread_megabytes=10 * copies, disk=disk)

    def sharded_seconds(self, config: Config, n: int, p: int, asked: int, penalty: float) -> float:
        return asked * (nodewise_seconds(n, p, penalty) + test_seconds(config, n, p, penalty, False))

    def tabulate(self, task: ScreenTask, computed: Computed) -> Tabulated:
        rows = joined_rows(task, computed)
        for step in self.steps_of(task)[1:]:
            (ratios,) = computed.parts(step.rule, task)
            put_ratios(rows, task.columns, computed.member_ratios.get(task.response.name, {}) | ratios)
        table = results_table(task.response, computed.layout, rows)
        m = computed.layout.cohorts[task.cohort].m
        first = computed.parts(TESTS.rule, task)[0]
        warnings = list(fit_warnings(task.response.name, table, m, first.remarks))
        return Tabulated(table, warnings, len(task.columns), first.scale)

    def correct_across(self, table: pd.DataFrame, parts: list[Tabulated]) -> None:
        if len(parts) > 1:
            tests = sum(part.tests for part in parts)
            table["q_across"] = benjamini_hochberg(table["p_value"].to_numpy(), tests)

    def write(self, tasks: list[ScreenTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        """Write the results a response at a time, once all their p-values have been corrected together."""
        across = QValues([_p_values(task, computed) for task in tasks])
        signals = signals_by_response(folder)
        top_hits = []
        explanations = []
        curves = []
        responses = []
        warnings = {}
        with writing_parts(RESULTS, folder / "results.parquet") as write_results:
            for task in tasks:
                name = task.response.name
                table, warnings[name], _, scale = self.tabulate(task, computed)
                table["q_across"] = across.of(table["p_value"].to_numpy())
                write_results(table)
                ranked = diagnostics.ranked(table).iloc[: table["p_value"].count()]
                summary = summarise_response(task, computed.layout, table, ranked, scale)
                manifest.responses.append(summary)
                responses.append(response_row(summary, table, signals))
                top_hits.append(ranked.head(max(TOP_HITS, summary.discoveries)).copy())
                details = [part.details for part in computed.parts(TESTS.rule, task)]
                explained, drawn = top_details(name, ranked, details)
                explanations += explained
                curves += drawn
        manifest.warnings += said_once(warnings)

        write_table(
            responses_table(responses, computed.layout.unanalysed), RESPONSES, folder / "responses.parquet"
        )
        write_explainers(tasks, computed, folder, manifest)
        write_spreadsheet(stacked(top_hits, RESULTS), folder / "top_hits.tsv")
        for name, rows, columns in (("explanations", explanations, EXPLANATIONS), ("curves", curves, CURVES)):
            if rows:
                write_table(pd.DataFrame(rows, columns=list(columns)), columns, folder / f"{name}.parquet")

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        return summary_lines(folder, manifest)

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        return table.assign(kind="feature", partner="")

    def section(self, folder: Path, manifest: Manifest) -> Any:
        from defpipe._analyses.screen.section import screen_section  # brings in matplotlib

        return screen_section(folder, manifest)


def _p_values(task: ScreenTask, computed: Computed) -> Floats:
    return np.exp(guarded_log_p(joined_rows(task, computed), task.question.settings.fdr)[0])

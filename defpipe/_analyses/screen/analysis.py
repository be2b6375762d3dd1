"""The screen's tasks, and the tables that it publishes."""

from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses import diagnostics
from defpipe._analyses.declaration import Step
from defpipe._analyses.interface import Analysis, Tabulated
from defpipe._analyses.lookups import signals_by_response
from defpipe._analyses.rows import about_response, stacked
from defpipe._analyses.screen import DECLARATION, RATIOS, TESTS
from defpipe._analyses.screen.explainers import write_explainers
from defpipe._analyses.screen.explanations import CURVES, EXPLANATIONS, top_details
from defpipe._analyses.screen.ratios import TOP_HITS, put_ratios
from defpipe._analyses.screen.responses import RESPONSES, response_row, responses_table, summarise_response
from defpipe._analyses.screen.steps import ScreenTask, joined_rows
from defpipe._analyses.screen.table import FILTERED, RESULTS, results_table, screen_doubts
from defpipe._analyses.signals import SELECT
from defpipe._analyses.tasks import Computed
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds, test_seconds
from defpipe._inference.p_values import QValues, benjamini_hochberg, guarded_log_p
from defpipe._inference.registry import METHODS
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import write_table, writing_parts
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._solver.state import Floats
from defpipe._study.setup import Setup

LEAST_GUARDED_FDR = 0.25  # tails are guarded as for this rate, so that a new `fdr` seldom needs new tests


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


class Screen(Analysis[ScreenTask]):
    declared = DECLARATION
    columns = RESULTS
    makes_discoveries = True
    compared_columns = ("response", "feature", "q_value")

    def plan(self, setup: Setup, config: Config) -> list[ScreenTask]:
        return screen_tasks(setup, explain_top=True)

    def steps_of(self, task: ScreenTask) -> tuple[Step, ...]:
        return (TESTS, RATIOS) if task.question.wants_ratios else (TESTS,)

    def cost(self, rule: str, task: ScreenTask, shape: tuple[int, int], config: Config) -> Cost:
        n, p = shape
        disk = 150 * len(task.columns) + 2e4
        ratios = len(task.columns) if task.has_all_ratios else min(TOP_HITS, len(task.columns))
        if rule == RATIOS.rule and not task.question.reported_model.is_time:
            return Cost(20 * ratios * (7e-4 + 1e-9 * n * p), copies=2.5, thread_megabytes=3e-3 * p)
        if rule == RATIOS.rule or task.question.model.def_test == "score":
            refits = 35 * ratios if rule == RATIOS.rule else 50
            return Cost(refits * (3e-3 + 2e-9 * n * p), disk=disk)
        two_stage = task.question.model.def_test == "two-stage" or bool(
            config.weights or config.feature_weights
        )
        settings = task.question.changed(intervals=task.question.inverts_test).settings
        seconds = 0.02 + len(task.columns) * test_seconds(settings, n, p, task.question.penalty, two_stage)
        # A doubled design is three matrices, and a block of features with their own needs the squares.
        copies = 3 * (two_stage or not task.needs_nodewise or not config.has_linear_features)
        return Cost(seconds, 1.5 + copies, copies / 6, thread_megabytes=10 * copies, disk=disk)

    def sharded_seconds(self, config: Config, n: int, p: int, asked: int, penalty: float) -> float:
        return asked * (nodewise_seconds(n, p, penalty) + test_seconds(config, n, p, penalty, False))

    def tabulate(self, task: ScreenTask, computed: Computed) -> Tabulated:
        rows = joined_rows(task, computed)
        if task.question.wants_ratios:
            for selected in computed.parts_for_response(SELECT.rule, task.response.name):
                put_ratios(rows, task.columns, selected.member_ratios)
            put_ratios(rows, task.columns, computed.parts(RATIOS.rule, task)[0])
        table = results_table(task.response, computed.layout, rows)
        first = computed.parts(TESTS.rule, task)[0]
        doubts = about_response(task.response, computed.layout, [*first.remarks, *screen_doubts(table)])
        return Tabulated(table, doubts, len(task.columns), first.scale)

    def correct_across(self, table: pd.DataFrame, parts: list[Tabulated]) -> None:
        if len(parts) > 1:
            tests = sum(part.tests for part in parts)
            table["q_across"] = benjamini_hochberg(table["p_value"].to_numpy(), tests)
            table["marginal_q_across"] = benjamini_hochberg(table["marginal_p"].to_numpy(), tests)

    def write(self, tasks: list[ScreenTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        """Write the results a response at a time, once all their p-values have been corrected together."""
        p_values = [_p_values(task, computed) for task in tasks]
        across = QValues([given_others for given_others, _ in p_values])
        alone_across = QValues([alone for _, alone in p_values])
        del p_values
        signals = signals_by_response(folder)
        top_hits = []
        explanations = []
        curves = []
        responses = []
        with writing_parts(RESULTS, folder / "results.parquet") as write_results:
            for task in tasks:
                name = task.response.name
                table, doubts, _, scale, _ = self.tabulate(task, computed)
                manifest.add_notices(doubts)
                table["q_across"] = across.of(table["p_value"].to_numpy())
                table["marginal_q_across"] = alone_across.of(table["marginal_p"].to_numpy())
                write_results(table)
                ranked = diagnostics.ranked_tests(table)
                summary = summarise_response(task, computed.layout, table, ranked, scale)
                manifest.responses.append(summary)
                responses.append(response_row(summary, table, signals, manifest.overall.get(name)))
                top_hits.append(ranked.head(max(TOP_HITS, summary.discoveries)).copy())
                details = [part.details for part in computed.parts(TESTS.rule, task)]
                explained, drawn = top_details(name, ranked, details)
                explanations += explained
                curves += drawn

        write_table(
            responses_table(responses, computed.layout.unanalysed), RESPONSES, folder / "responses.parquet"
        )
        if filtered := computed.layout.filtered:
            write_table(
                pd.DataFrame(filtered.items(), columns=list(FILTERED)), FILTERED, folder / "filtered.parquet"
            )
        write_explainers(tasks, computed, folder, manifest)
        write_spreadsheet(stacked(top_hits, RESULTS), folder / "top_hits.tsv")
        for name, rows, columns in (("explanations", explanations, EXPLANATIONS), ("curves", curves, CURVES)):
            if rows:
                write_table(pd.DataFrame(rows, columns=list(columns)), columns, folder / f"{name}.parquet")

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        return table.assign(kind="feature", partner="")


def _p_values(task: ScreenTask, computed: Computed) -> tuple[Floats, Floats]:
    """Return a response's p-values given the other features, and alone."""
    rows = joined_rows(task, computed)
    return np.exp(guarded_log_p(rows, task.question.settings.fdr)[0]), np.exp(rows["marginal_log_p"])


ANALYSIS = Screen()

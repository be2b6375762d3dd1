"""The screen's tasks, and the tables that it publishes."""

from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses import diagnostics
from defpipe._analyses.declaration import Step
from defpipe._analyses.interface import Analysis, Tabulated
from defpipe._analyses.lookups import by_term_id, signals_by_response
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
from defpipe._engine.procedures import RATIOS_BLOCK
from defpipe._inference.p_values import QValues, benjamini_hochberg, guarded_log_p
from defpipe._inference.panel import MODIFYING
from defpipe._inference.registry import METHODS
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import write_table, writing_parts
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._solver.state import Floats
from defpipe._study.setup import Setup

ACROSS = {"q_across": "p_value", "marginal_q_across": "marginal_p"}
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
            highest_fdr=max(setup.options.fdr * (2 if setup.study.modifier else 1), LEAST_GUARDED_FDR),
            has_all_ratios=setup.has_chosen_features and response.question.wants_ratios,
        )
        for response in setup.responses
    ]


class Screen(Analysis[ScreenTask]):
    declared = DECLARATION
    columns = RESULTS
    makes_discoveries = True
    compared_columns = ("response", "feature", "term_id", "q_value")

    def plan(self, setup: Setup, config: Config) -> list[ScreenTask]:
        return screen_tasks(setup, explain_top=True)

    def steps_of(self, task: ScreenTask) -> tuple[Step, ...]:
        return (TESTS, RATIOS) if task.question.wants_ratios else (TESTS,)

    def cost(self, rule: str, task: ScreenTask, shape: tuple[int, int], config: Config) -> Cost:
        n, p = shape
        disk = 150 * len(task.columns) + 2e4
        ratios = len(task.columns) if task.has_all_ratios else min(TOP_HITS, len(task.columns))
        if rule == RATIOS.rule and not task.question.reported_model.is_time:
            return Cost(
                20 * ratios * (7e-4 + 1e-9 * n * p),
                copies=2.5,
                thread_megabytes=1.5e-4 * p * min(ratios, RATIOS_BLOCK),
            )
        if rule == RATIOS.rule or task.question.model.def_test == "score":
            refits = 6 * ratios if rule == RATIOS.rule else 50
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
        for _, rows in table.groupby("term") if len(parts) > 1 else ():
            tests = int(rows["marginal_statistic"].count())
            for across, p_column in ACROSS.items():
                table.loc[rows.index, across] = benjamini_hochberg(rows[p_column].to_numpy(), tests)

    def write(self, tasks: list[ScreenTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        """Write the results a response at a time, once all their p-values have been corrected together."""
        across = _corrections_across(tasks, computed)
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
                is_modifying = (table["term"] == MODIFYING).to_numpy()
                for column, p_column in ACROSS.items():
                    table[column] = np.nan
                    for term in np.unique(is_modifying).tolist():
                        rows = is_modifying == term
                        table.loc[rows, column] = across[p_column, term].of(table[p_column].to_numpy()[rows])
                write_results(table)
                published = diagnostics.ranked_tests(table)
                ranked = by_term_id(published)
                summary = summarise_response(task, computed.layout, table, ranked, scale)
                manifest.responses.append(summary)
                responses.append(response_row(summary, table, signals, manifest.overall.get(name)))
                top_hits.append(published.head(max(TOP_HITS, summary.discoveries)).copy())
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
        for name, records, columns in (
            ("explanations", explanations, EXPLANATIONS),
            ("curves", curves, CURVES),
        ):
            if records:
                write_table(pd.DataFrame(records, columns=list(columns)), columns, folder / f"{name}.parquet")

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        return by_term_id(table).assign(kind="feature", partner="")


def _corrections_across(tasks: list[ScreenTask], computed: Computed) -> dict[tuple[str, bool], QValues]:
    """Correct all the responses' p-values together: by their column, and by whether the terms modify."""
    found: dict[tuple[str, bool], list[Floats]] = {
        (p_column, term): [] for p_column in ACROSS.values() for term in (False, True)
    }
    for task in tasks:
        rows = joined_rows(task, computed)
        cohort = computed.layout.cohorts[task.cohort]
        for places in filter(len, computed.layout.by_term(task.cohort, task.columns)):
            term = cohort.is_modifying is not None and bool(
                cohort.is_modifying[cohort.triage.usable[task.columns[places[0]]]]
            )
            term_rows = {
                name: rows[name][places] for name in ("statistic", "df", "log_tail", "marginal_log_p")
            }
            found["p_value", term].append(np.exp(guarded_log_p(term_rows, task.question.settings.fdr)[0]))
            found["marginal_p", term].append(np.exp(term_rows["marginal_log_p"]))
    return {key: QValues(p_values) for key, p_values in found.items()}


ANALYSIS = Screen()

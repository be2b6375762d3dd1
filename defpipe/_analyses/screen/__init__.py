"""The screen: every feature against every response, given all the other features."""

import re
from collections.abc import Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.in_memory import Bench, each_response
from defpipe._analyses.interface import SHARD, SHOWN_RESPONSES, Analysis, Cost, Piece, Step, at_rate
from defpipe._analyses.job import Job, Plan, Task
from defpipe._analyses.rows import read_rows, stacked, write_rows
from defpipe._analyses.screen.details import (
    CURVES,
    DRAWN,
    EXPLAINED,
    EXPLAINED_ALONE,
    EXPLANATIONS,
    Details,
    describe_top,
)
from defpipe._analyses.screen.hazards import TOP_HITS, wants_hazards, with_hazards
from defpipe._analyses.screen.table import (
    RESULTS,
    feature_table,
    fit_warnings,
    results_table,
)
from defpipe._config.model import Config
from defpipe._engine.blocks import test_features
from defpipe._engine.costs import nodewise_seconds, test_seconds
from defpipe._engine.runner import Runner
from defpipe._errors import said_once
from defpipe._figures.tables import full_name
from defpipe._inference.panel import Panel
from defpipe._inference.registry import METHODS, MODELS
from defpipe._results import store
from defpipe._results.manifest import Hit, Manifest, ResponseSummary
from defpipe._results.parquet import read_table, write_table
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._study.setup import Response, Setup
from defpipe._terminal import counted, paragraph, printable

HEADLINE_HITS = 5
HAZARDS = Step("hazards", SHARD.stage, False)


def run_screen(setup: Setup, threads: int = 1, client: Any = None, progress: bool = False) -> pd.DataFrame:
    features = feature_table(setup.study.names, setup.study.features).iloc[setup.asked]
    warnings: dict[str, Iterable[str]] = {}

    def test(bench: Bench, response: Response) -> pd.DataFrame:
        (runner, panel, columns, nodewise), question = bench, response.question
        rows, remarks = test_features(runner, panel, question, columns, nodewise)
        if wants_hazards(question):
            rows = with_hazards(runner, panel, question, rows, columns, nodewise())
        table = results_table(response, setup.cohorts[response.cohort], features, rows)
        warnings[response.name] = fit_warnings(response.name, table, panel.m, remarks)
        return table

    tables = each_response(setup, test, threads, client, progress)
    setup.warnings += said_once(warnings)
    return pd.concat(tables, ignore_index=True)


class Screen(Analysis):
    name, files = "screen", ("results.parquet", "top_hits.tsv")
    extra_files = ("explanations.parquet", "curves.parquet")

    steps = (SHARD, HAZARDS)

    def is_wanted(self, config: Config) -> bool:
        return True  # with no response, its files are there and empty

    def plan(self, setup: Setup, config: Config) -> list[Task]:
        fitted = METHODS[config.method].needs_nodewise
        return [Task(response, setup.columns(response.cohort), fitted) for response in setup.responses]

    def steps_of(self, task: Task) -> tuple[Step, ...]:
        return self.steps if wants_hazards(task.response.question) else (SHARD,)

    def cost(self, stage: str, task: Task, plan: Plan) -> Cost:
        config, question = plan.config, task.response.question
        if question.model.def_test == "score":
            refits = 35 * TOP_HITS if stage == HAZARDS.stage else 50
            return Cost(
                refits * (3e-3 + 2e-9 * float(np.prod(plan.shape(task)))), disk=300 * len(plan.asked) + 4e6
            )
        two_stage = question.model.def_test == "two-stage" or bool(config.weights or config.feature_weights)
        seconds = len(task.columns) * test_seconds(config, *plan.shape(task), question.penalty, two_stage)
        # A doubled design is three matrices, and a block of features with their own needs the squares.
        copies = 3 * (two_stage or not task.fitted or config.feature_family != "gaussian")
        return Cost(
            seconds, 1.5 + copies, copies / 6, thread_megabytes=10 * copies, disk=300 * len(plan.asked) + 4e6
        )

    def sharded_seconds(self, config: Config, n: int, p: int, asked: int, penalty: float) -> float:
        return asked * (nodewise_seconds(n, p, penalty) + test_seconds(config, n, p, penalty, False))

    def pending(self, stage: str, task: Task, job: Job) -> Iterator[Piece]:
        rows_file, details_file = (names[job.index] for names in _files(task, job))

        def add_hazards(runner: Runner, panel: Panel) -> str:
            rows = read_rows([*map(job.stored, _files(task, job)[0])])
            rows = with_hazards(runner, panel, task.response.question, rows, task.columns, job.nodewise(task))
            write_rows(job.stored(*_final_rows(task, job)), rows)
            return f"hazard ratios of {task.response.name}"

        def test(runner: Runner, panel: Panel) -> str:
            question, columns = task.response.question, job.share(task.columns)
            nodewise = cache(partial(job.own_nodewise, task))
            rows, remarks = test_features(runner, panel, question, columns, nodewise)
            details = (
                describe_top(panel, question, rows, columns, nodewise())
                if task.fitted
                else Details({}, {}, [])
            )
            store.save(job.stored(details_file), details._replace(remarks=remarks))
            write_rows(job.stored(rows_file), rows)
            return f"tests of {task.response.name}"

        if stage == HAZARDS.stage:
            yield from [add_hazards] if job.lacks(*_final_rows(task, job)) else ()
        elif job.lacks(rows_file, details_file):
            yield test

    def gather(self, tasks: list[Task], job: Job, folder: Path, manifest: Manifest) -> None:
        plan, results, top, explanations, curves = job.plan, [], [], [], []
        features = feature_table(plan.names, pd.DataFrame(plan.annotations)).iloc[plan.asked]
        warnings: dict[str, Iterable[str]] = {}
        for task in tasks:
            rows_files, details_files, response = _final_rows(task, job), _files(task, job)[1], task.response
            cohort, shards = plan.cohorts[response.cohort], [*map(job.load, details_files)]
            results.append(
                table := results_table(response, cohort, features, read_rows([*map(job.stored, rows_files)]))
            )
            ranked = table.dropna(subset="p_value").sort_values("neg_log10_p", ascending=False, kind="stable")
            manifest.responses.append(summary := _summarise(plan, task, table, ranked))
            warnings[response.name] = fit_warnings(response.name, table, cohort.m, shards[0].remarks)
            top.append(ranked.head(max(TOP_HITS, summary.discoveries)))
            tested = ranked[ranked["status"] == "ok"].set_index("feature")
            alone = tested["marginal_statistic"].abs().nlargest(EXPLAINED_ALONE).index
            for rank, name in enumerate(dict.fromkeys([*tested.index[:EXPLAINED], *alone])):
                for own in shards:
                    explanations += [(response.name, name, *row) for row in own.explanations.get(name, ())]
                    curves += [
                        (response.name, name, *row) for row in own.curves.get(name, ()) if rank < DRAWN
                    ]
        manifest.warnings += said_once(warnings)
        write_table(stacked(results, RESULTS), RESULTS, folder / "results.parquet")
        write_spreadsheet(stacked(top, RESULTS), folder / "top_hits.tsv")
        for name, rows, columns in zip(
            self.extra_files, (explanations, curves), (EXPLANATIONS, CURVES), strict=True
        ):
            if rows:
                write_table(pd.DataFrame(rows, columns=list(columns)), columns, folder / name)

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        for own in manifest.responses[:SHOWN_RESPONSES]:
            found, tested = (
                counted(own.discoveries, "discovery", "discoveries"),
                counted(own.tests, "feature"),
            )
            yield paragraph(
                own.name, f"{found} {at_rate(manifest)}; {tested} tested on {len(own.samples):,} samples."
            )
            if re.search(
                " the (case|event) is ", coding := dict(manifest.reading).get(f"Response {own.name}", "")
            ):
                yield paragraph("  coding", coding)
            yield from _hits(own)
        if rest := manifest.responses[SHOWN_RESPONSES:]:
            found = counted(sum(own.discoveries for own in rest), "discovery", "discoveries")
            yield paragraph(counted(len(rest), "more response"), f"{found}.")

    def findings(self, table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        return table.assign(kind="feature", partner="")

    def section(self, folder: Path, manifest: Manifest) -> Any:
        from defpipe._analyses.screen.section import response_sections  # brings in matplotlib

        return response_sections(folder, manifest, read_table(folder / self.files[0]))


def _files(task: Task, job: Job) -> tuple[list[str], list[str]]:
    return job.shard_files("shard", task.keys["shard"], "parquet"), job.shard_files(
        "details", task.keys["shard"]
    )


def _final_rows(task: Task, job: Job) -> list[str]:
    key = task.keys.get(HAZARDS.stage)
    return [f"hazards-{key}.parquet"] if key else _files(task, job)[0]


def _summarise(plan: Plan, task: Task, table: pd.DataFrame, ranked: pd.DataFrame) -> ResponseSummary:
    hits = ranked.head(HEADLINE_HITS)[list(Hit.model_fields)].astype(object)
    return ResponseSummary(
        **plan.fitted(task),
        name=task.response.name,
        family=task.response.question.model.name,
        tests=len(ranked),
        discoveries=(ranked["q_value"] <= plan.config.fdr).sum(),
        statuses=table["status"].value_counts().to_dict(),
        top_hits=hits.where(hits.notna(), None).to_dict("records"),
    )


def _hits(response: ResponseSummary) -> Iterator[str]:
    symbols = {hit.feature: hit.symbol for hit in response.top_hits if hit.symbol}
    names = [printable(full_name(hit.feature, symbols)) for hit in response.top_hits]
    width = max(map(len, ["top hits", *names]))
    if names:
        effect = MODELS[response.family].effect_heading
        yield f"  {'top hits':<{width}}  {effect:>9}  {'p':>8}  {'q':>8}"
    for name, hit in zip(names, response.top_hits, strict=True):
        estimate = "" if hit.estimate is None else f"{hit.estimate:.3g}"
        yield f"  {name:<{width}}  {estimate:>9}  {hit.p_value:8.2g}  {hit.q_value:8.2g}"

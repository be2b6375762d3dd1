"""Contrasts: weighted sums of the coefficients, and the mean response of new samples."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses.contrasts.weights import Contrast, check_contrasts, contrasts_for, read_contrasts
from defpipe._analyses.interface import Analysis, Cost, Piece, significant
from defpipe._analyses.job import Job, Plan, Task
from defpipe._analyses.rows import (
    CONTEXT,
    NORMAL,
    OUTCOME,
    RESPONSE,
    TEST,
    read_rows,
    stacked,
    status_warnings,
    with_p_values,
    write_rows,
)
from defpipe._config.model import Config
from defpipe._engine.runner import Runner
from defpipe._errors import InputError
from defpipe._figures import diagnostics, tables
from defpipe._figures.tables import Table, texts
from defpipe._inference.contrasts import test_contrast, test_mean_response
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, blank_rows
from defpipe._reading.gene_sets import is_gmt
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table, write_table
from defpipe._study.cohort import Cohort
from defpipe._study.setup import Response, Setup

CONTRASTS = {
    **RESPONSE,
    "contrast": "string",
    "kind": "string",
    **OUTCOME,
    **TEST,
    **CONTEXT,
    **NORMAL,
}


def test_contrasts(runner: Runner, question: Question, items: Sequence[Contrast]) -> Rows:
    return np.concatenate([blank_rows(0), *runner.map(_test, [question], items)])


def _test(panel: Panel, question: Question, item: Contrast) -> Rows:
    if item.obstacle:
        return blank_rows(1, "not_estimable", item.obstacle)
    if item.coordinates is None:
        return test_contrast(panel, question, item.values)
    return test_mean_response(panel, question, item.values, item.coordinates)


def contrasts_table(
    response: Response, cohort: Cohort, items: Sequence[Contrast], rows: Rows
) -> pd.DataFrame:
    """Signatures and new samples are corrected for multiplicity apart."""
    names = np.array([item.name for item in items], object)
    kinds = np.array(["contrast" if item.coordinates is None else "mean_response" for item in items])
    parts = [
        with_p_values(rows[kinds == kind], response, cohort).assign(contrast=names[kinds == kind], kind=kind)
        for kind in dict.fromkeys(kinds.tolist())
    ]
    return pd.concat(parts, ignore_index=True)[list(CONTRASTS)]


class Contrasts(Analysis):
    name, keys, files = "contrasts", ("contrasts", "new_samples"), ("contrasts.parquet",)

    def is_wanted(self, config: Config) -> bool:
        return bool(config.contrasts or config.new_samples)

    def plan(self, setup: Setup, config: Config) -> list[Task]:
        study, path = setup.study, config.contrasts
        if path and is_gmt(path):
            raise InputError(f"{path} is a GMT file, which has no weights. Give it as `gene_sets`.")
        weights = check_contrasts(read_contrasts(path, study.names), study.names, str(path)) if path else None
        new = study.values[study.held_out], study.covariates.iloc[study.held_out]
        return [
            Task(own, np.empty(0, np.int32), False, (*contrasts_for(setup, own, weights, *new),))
            for own in setup.responses
        ]

    def cost(self, stage: str, task: Task, plan: Plan) -> Cost:
        return Cost(len(task.extra) * 3e-8 * float(np.prod(plan.shape(task))), 4.5, 3)

    def pending(self, stage: str, task: Task, job: Job) -> Iterator[Piece]:
        def test(runner: Runner, panel: Panel) -> str:
            write_rows(
                job.stored(name), test_contrasts(runner, task.response.question, job.share(task.extra))
            )
            return f"contrasts of {task.response.name}"

        if job.lacks(name := job.shard_files("shard", task.keys[stage], "parquet")[job.index]):
            yield test

    def gather(self, tasks: list[Task], job: Job, folder: Path, manifest: Manifest) -> None:
        parts = []
        for task in tasks:
            rows = read_rows([*map(job.stored, job.shard_files("shard", task.keys["shard"], "parquet"))])
            parts.append(
                contrasts_table(task.response, job.plan.cohorts[task.response.cohort], task.extra, rows)
            )
            manifest.warnings += status_warnings(parts[-1], "contrast")
        write_table(stacked(parts, CONTRASTS), CONTRASTS, folder / self.files[0])

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        return significant(
            "Contrasts", read_table(folder / self.files[0]).query("kind == 'contrast'"), "contrast", manifest
        )

    def findings(self, table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        return table.assign(feature=table["contrast"], partner="")[table["kind"] == "contrast"]

    def section(self, folder: Path, manifest: Manifest) -> dict[str, Table]:
        """By `kind`. Nobody asks whether a new sample's mean response is 0, so its p-value is left out."""
        found = {}
        for kind, every in read_table(folder / self.files[0]).groupby("kind"):
            tested = kind == "contrast"
            rows = (diagnostics.ranked(every) if tested else every).head(tables.LISTED)
            columns = [
                texts("Signature" if tested else "Sample", rows["contrast"]),
                texts("Response", rows["response"]),
                *(tables.test_columns(rows) if tested else tables.interval_columns(rows)),
                tables.remarks(rows),
            ]
            marked = int((rows["q_value"] <= manifest.configuration["fdr"]).sum()) if tested else 0
            found[kind] = tables.table(columns, marked=marked, total=len(every))
        return found

"""How contrasts are tested, and what is published of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses.contrasts.weights import Contrast, check_contrasts, contrasts_for, read_contrasts
from defpipe._analyses.interface import Analysis, Computed, Shard, Step, Tabulated, Task, one_by_one
from defpipe._analyses.rows import (
    CONTEXT,
    NORMAL,
    OUTCOME,
    RESPONSE,
    TEST,
    joined_notes,
    stacked,
    status_warnings,
    tested_columns,
)
from defpipe._analyses.wording import are_findings, passing_rows
from defpipe._config.model import Config
from defpipe._engine.costs import Cost
from defpipe._errors import InputError, listing, said_once
from defpipe._figures import diagnostics, tables
from defpipe._figures.tables import Table, texts
from defpipe._inference.contrasts import test_contrast, test_mean_response
from defpipe._inference.correction import Correction
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.registry import correction_for
from defpipe._inference.rows import Rows, blank_rows
from defpipe._reading.gene_sets import is_gmt
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table, write_table
from defpipe._solver.state import Floats
from defpipe._study.setup import Response, Setup
from defpipe._terminal import paragraph

CONTRASTS = {
    **RESPONSE,
    "contrast": "string",
    "kind": "string",
    **OUTCOME,
    **TEST,
    **CONTEXT,
    **NORMAL,
}


@dataclass(frozen=True)
class ContrastsTask(Task):
    contrasts: tuple[Contrast, ...]
    note: str | None  # on the scale of the estimates, if that is not the screen's


def contrasts_tasks(
    setup: Setup, weights: pd.DataFrame | None, new_values: Floats, new_covariates: pd.DataFrame
) -> list[ContrastsTask]:
    """Make a task for each response, with the signatures in `weights` and then the new samples."""
    tasks = []
    for as_screened in setup.responses:
        response, note = _on_linear_scale(as_screened, setup)
        contrasts = contrasts_for(setup, response, weights, new_values, new_covariates)
        tasks.append(ContrastsTask(response, np.empty(0, np.int32), False, tuple(contrasts), note))
    return tasks


def _on_linear_scale(response: Response, setup: Setup) -> tuple[Response, str | None]:
    """Put a response on the linear test's own scale, if the default allows, and word what is estimated."""
    question = response.question
    model = question.reported_model
    if model.linear_scale is None or not question.settings.background or question.settings.method != "def":
        return response, None
    as_linear = model.as_linear(lambda: setup.cohorts[response.cohort].space().basis())
    question = replace(question, model=as_linear, own_model=None)
    return response._replace(question=question), f"The estimate is on the scale of {model.linear_scale}."


def evaluate_contrasts(task: ContrastsTask, shard: Shard) -> Rows:
    """Test and estimate a shard's contrasts for one response."""
    shared = [task.question, correction_for(shard.panel, task.question)]
    rows = shard.runner.map(_test_one, shared, shard.share(task.contrasts))
    return np.concatenate([blank_rows(0), *rows])


def _test_one(panel: Panel, question: Question, correction: Correction, contrast: Contrast) -> Rows:
    """Test one signature or one new sample's mean, or give the reason why it cannot be tested."""
    if contrast.obstacle:
        return blank_rows(1, "not_estimable", contrast.obstacle)
    if contrast.coordinates is None:
        return test_contrast(panel, question, correction, contrast.values)
    return test_mean_response(panel, question, contrast.values, contrast.coordinates)


TEST_CONTRASTS = Step("contrasts", one_by_one(evaluate_contrasts), ignores=("fdr",))


class Contrasts(Analysis[ContrastsTask]):
    name = "contrasts"
    makes_discoveries = True
    keys = ("contrasts", "new_samples")
    steps = (TEST_CONTRASTS,)

    def plan(self, setup: Setup, config: Config) -> list[ContrastsTask]:
        study = setup.study
        weights = None
        if path := config.contrasts:
            if is_gmt(path):
                raise InputError(f"{path} is a GMT file, which has no weights. Give it as `gene_sets`.")
            weights = check_contrasts(read_contrasts(path, study.names), study.names, str(path))
        return contrasts_tasks(
            setup, weights, study.values[study.held_out], study.covariates.iloc[study.held_out]
        )

    def cost(self, rule: str, task: ContrastsTask, shape: tuple[int, int], config: Config) -> Cost:
        n, p = shape
        return Cost(len(task.contrasts) * 3e-8 * n * p, copies=4.5, thread_copies=3)

    def tabulate(self, task: ContrastsTask, computed: Computed) -> Tabulated:
        """Correct the signatures and the new samples for multiplicity apart."""
        rows = np.concatenate(computed.parts(TEST_CONTRASTS.rule, task))
        names = np.array([contrast.name for contrast in task.contrasts], object)
        kinds = np.array(
            ["contrast" if each.coordinates is None else "mean_response" for each in task.contrasts]
        )
        parts = []
        for kind in dict.fromkeys(kinds.tolist()):
            some = rows[kinds == kind]
            tests = int((some["status"] != "not_estimable").sum())
            part = tested_columns(some, task.response, computed.layout.cohorts[task.cohort], tests)
            scale_notes = np.array(
                [task.note if status == "ok" else None for status in some["status"]], object
            )
            part["note"] = joined_notes(part["note"], scale_notes)
            parts.append(pd.DataFrame(part | {"contrast": names[kinds == kind], "kind": kind}))
        table = pd.concat(parts, ignore_index=True)[list(CONTRASTS)]
        return Tabulated(table, list(status_warnings(table, "contrast")))

    def write(self, tasks: list[ContrastsTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        parts = {task.response.name: self.tabulate(task, computed) for task in tasks}
        manifest.warnings += said_once({name: part.warnings for name, part in parts.items()})
        write_table(
            stacked([part.table for part in parts.values()], CONTRASTS), CONTRASTS, folder / self.files[0]
        )

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        signatures = read_table(folder / self.files[0]).query("kind == 'contrast'")
        for response, count, found in passing_rows(signatures, manifest):
            named = f": {listing(found['contrast'], 8)}" if len(found) else ""
            yield paragraph(f"Contrasts for {response}", f"{count}{named}.")

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        return table.assign(feature=table["contrast"], partner="")[table["kind"] == "contrast"]

    def section(self, folder: Path, manifest: Manifest) -> dict[str, Table]:
        """Make a table for each `kind`. Nobody asks whether a mean response is 0, so it gets no p-value."""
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
            marked = int(are_findings(rows, "q_value", manifest).sum()) if tested else 0
            found[kind] = tables.table(columns, marked=marked, total=len(every))
        return found

"""The contrasts' tasks and their table."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses.contrasts import DECLARATION, TEST_CONTRASTS
from defpipe._analyses.contrasts.steps import ContrastsTask
from defpipe._analyses.contrasts.weights import check_contrasts, contrasts_for, read_contrasts
from defpipe._analyses.interface import Analysis, Tabulated
from defpipe._analyses.rows import (
    CONTEXT,
    NORMAL,
    OUTCOME,
    RESPONSE,
    TEST,
    about_response,
    failed_tests,
    joined_notes,
    tested_columns,
)
from defpipe._analyses.tasks import Computed
from defpipe._config.model import Config
from defpipe._engine.costs import Cost
from defpipe._errors import InputError
from defpipe._reading.formats.source import Source
from defpipe._reading.gene_sets import is_gmt
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import write_table
from defpipe._solver.state import Floats
from defpipe._study.response import Response
from defpipe._study.setup import Setup

CONTRASTS = {
    **RESPONSE,
    "contrast": "string",
    "kind": "string",
    **OUTCOME,
    **TEST,
    **CONTEXT,
    **NORMAL,
}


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
    if (
        model.linear_scale is None
        or not question.settings.background
        or not question.settings.test.can_be_whitened
    ):
        return response, None
    as_linear = model.as_linear(lambda: setup.cohorts[response.cohort].space().basis())
    question = replace(question, model=as_linear, own_model=None)
    return response._replace(question=question), f"The estimate is on the scale of {model.linear_scale}."


class Contrasts(Analysis[ContrastsTask]):
    declared = DECLARATION
    columns = CONTRASTS
    makes_discoveries = True

    def plan(self, setup: Setup, config: Config) -> list[ContrastsTask]:
        study = setup.study
        weights = None
        if path := config.contrasts:
            source = Source.beside(path, "contrasts", config, setup.notices)
            if is_gmt(source):
                raise InputError(f"{path} is a GMT file, which has no weights. Give it as `gene_sets`.")
            weights = check_contrasts(read_contrasts(source, study.names), study.names, str(path))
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
        return Tabulated(
            table, about_response(task.response, computed.layout, failed_tests(table, "contrast"))
        )

    def write(self, tasks: list[ContrastsTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        """Keep the new samples' rows private. If nothing private is published, number them instead."""
        table, doubts = self.gather([self.tabulate(task, computed) for task in tasks])
        manifest.add_notices(doubts)
        is_sample = table["kind"] == "mean_response"
        if is_sample.any():
            write_table(table, CONTRASTS, folder / DECLARATION.private_files[0])
        if manifest.configuration["sample_values"]:
            table = table[~is_sample]
        else:
            places = enumerate(manifest.configuration["new_samples"], 1)
            numbers = table["contrast"].map({name: f"new sample {place}" for place, name in places})
            table = table.assign(contrast=table["contrast"].mask(is_sample, numbers))
        write_table(table, CONTRASTS, folder / DECLARATION.files[0])

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        return table.assign(feature=table["contrast"], partner="")[table["kind"] == "contrast"]


ANALYSIS = Contrasts()

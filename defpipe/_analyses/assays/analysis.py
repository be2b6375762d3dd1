"""The assays' tasks and their table."""

import numpy as np
import pandas as pd

from defpipe._analyses.assays import DECLARATION, GAINS
from defpipe._analyses.assays.steps import AssaysTask
from defpipe._analyses.folds import FoldDesigns, white_response
from defpipe._analyses.interface import Analysis, Tabulated
from defpipe._analyses.rows import RESPONSE
from defpipe._analyses.tasks import Computed
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, folds_seconds, nodewise_seconds
from defpipe._inference.p_values import benjamini_hochberg, holm
from defpipe._study.setup import Setup

ASSAYS = {
    **RESPONSE,
    "assay": "string",
    "given": "string",
    "features": "int64",
    "measure": "string",
    "held_out": "double",
    "held_out_without": "double",
    "gain": "double",
    "ci_lower": "double",
    "ci_upper": "double",
    "p_gain": "double",
    "p_features": "double",
    "lead": "string",
    "p_value": "double",
    "p_holm": "double",
    "q_across": "double",
}


class Assays(Analysis[AssaysTask]):
    declared = DECLARATION
    columns = ASSAYS

    def plan(self, setup: Setup, config: Config) -> list[AssaysTask]:
        study = setup.study
        tests_features = not setup.options.obstacle_to_sets(setup.is_weighted) and not config.baseline
        designs = FoldDesigns(study)
        tasks = []
        for response in setup.responses:
            cohort = setup.cohorts[response.cohort]
            design = designs.of(cohort)
            owners = study.features["assay"].to_numpy(str)[cohort.triage.usable]
            white = white_response(response, cohort, study)
            tasks.append(
                AssaysTask(
                    response, np.empty(0, np.int32), False, white, design.adjustment, owners, tests_features
                )
            )
        return tasks

    def cost(self, rule: str, task: AssaysTask, shape: tuple[int, int], config: Config) -> Cost:
        n, p = shape
        seconds = (1 + len(config.assays)) * folds_seconds(n, p) + p * nodewise_seconds(
            n, p, task.question.penalty
        )
        return Cost(seconds, copies=9, thread_copies=5)

    def tabulate(self, task: AssaysTask, computed: Computed) -> Tabulated:
        """Join the two tests by Bonferroni's rule: one finds few strong features, and one many weak."""
        (rows,) = computed.parts(GAINS.rule, task)
        table = pd.DataFrame(rows, columns=list(ASSAYS)).assign(response=task.response.name)
        tests = table[["p_gain", "p_features"]]
        table["p_value"] = np.minimum(tests.count(axis=1) * tests.min(axis=1), 1)
        table["p_holm"] = table.groupby("given")["p_value"].transform(
            lambda p_values: holm(p_values.to_numpy())
        )
        return Tabulated(table, [])

    def correct_across(self, table: pd.DataFrame, parts: list[Tabulated]) -> None:
        by_question = table.groupby("given")["p_value"]
        table["q_across"] = by_question.transform(lambda p_values: benjamini_hochberg(p_values.to_numpy()))


ANALYSIS = Assays()

"""The gene sets' tasks and their table."""

from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses.gene_sets import DECLARATION, TEST_SETS
from defpipe._analyses.gene_sets.matching import GivenSets, sets_by_cohort
from defpipe._analyses.gene_sets.steps import SetRow, SetsTask
from defpipe._analyses.interface import Analysis, Tabulated
from defpipe._analyses.rows import OUTCOME, RESPONSE, TEST, about_response
from defpipe._analyses.tasks import Computed
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds
from defpipe._inference.p_values import benjamini_hochberg
from defpipe._reading.formats.source import Source
from defpipe._study.setup import Setup

GENE_SETS = {
    **RESPONSE,
    "gene_set": "string",
    "status": OUTCOME["status"],
    "size": "int64",
    "lead": "string",
    "p_value": "double",
    "q_value": TEST["q_value"],
    "note": OUTCOME["note"],
    "listed": "int64",
    "found": "int64",
}


def sets_tasks(setup: Setup, given: GivenSets, check_fits: bool) -> list[SetsTask]:
    """Make a task for each response. A set's members are fitted without each other, so no fit is shared."""
    matched = sets_by_cohort(setup, given)
    return [
        SetsTask(response, np.empty(0, np.int32), False, tuple(matched[response.cohort]), check_fits)
        for response in setup.responses
    ]


class GeneSets(Analysis[SetsTask]):
    declared = DECLARATION
    columns = GENE_SETS
    makes_discoveries = True

    def plan(self, setup: Setup, config: Config) -> list[SetsTask]:
        assert config.gene_sets is not None
        source = Source.beside(config.gene_sets, "gene_sets", config, setup.notices)
        return sets_tasks(setup, source, check_fits=False)

    def cost(self, rule: str, task: SetsTask, shape: tuple[int, int], config: Config) -> Cost:
        fits = sum(len(gene_set.members) for gene_set in task.sets)
        return Cost(fits * nodewise_seconds(*shape, task.question.penalty))

    def tabulate(self, task: SetsTask, computed: Computed) -> Tabulated:
        shards = computed.parts(TEST_SETS.rule, task)
        table = pd.DataFrame([row for shard in shards for row in shard.rows], columns=SetRow._fields)
        table["response"] = task.response.name
        tests = int(table["status"].isin(["ok", "no_test"]).sum())
        table["q_value"] = benjamini_hochberg(table["p_value"].to_numpy(), tests)
        return Tabulated(
            table[list(GENE_SETS)], about_response(task.response, computed.layout, shards[0].remarks)
        )

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        return table.assign(kind="gene_set", feature=table["gene_set"], partner="")


ANALYSIS = GeneSets()

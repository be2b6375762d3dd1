"""The replication's tasks and its table."""

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis, Tabulated
from defpipe._analyses.replication import DECLARATION, REPLICATE
from defpipe._analyses.replication.earlier import read_folder
from defpipe._analyses.replication.matching import match_findings
from defpipe._analyses.replication.steps import MatchedFinding, ReplicationTask
from defpipe._analyses.rows import OUTCOME, RESPONSE, about_response
from defpipe._analyses.tasks import Computed
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds
from defpipe._inference.p_values import holm
from defpipe._results.files import digest
from defpipe._study.setup import Setup

REPLICATION = {
    **RESPONSE,
    "features": "list<string>",
    "status": OUTCOME["status"],
    "lead": "string",
    "p_value": "double",
    "p_holm": "double",
    "statistic": "double",
    "expected_sign": "int64",
    "measured": "int64",
    "tested": "list<string>",
    "note": OUTCOME["note"],
    "earlier_response": "string",
    "earlier_kind": "string",
    "earlier_symbol": "string",
    "earlier_sign": "int64",
    "earlier_evidence": "double",
}
_NOTES = {
    "not_measured": "This study measures none of its features, or none of them varies here.",
    "all_features": "It holds every feature, so none is left to adjust for.",
    "no_test": "The features outside it match the response exactly, or a fit failed its check.",
}


def replication_tasks(
    setup: Setup, matched: dict[str, list[MatchedFinding]], check_fits: bool
) -> list[ReplicationTask]:
    """Make a task for each response that has earlier findings."""
    return [
        ReplicationTask(response, np.empty(0, np.int32), False, tuple(matched[response.name]), check_fits)
        for response in setup.responses
        if response.name in matched
    ]


class Replication(Analysis[ReplicationTask]):
    declared = DECLARATION
    columns = REPLICATION

    def plan(self, setup: Setup, config: Config) -> list[ReplicationTask]:
        assert config.replication_of is not None
        matrix_digest = digest(config.matrix) if config.matrix and config.matrix.is_file() else None
        matched = match_findings(setup, read_folder(config.replication_of), config.case, matrix_digest)
        return replication_tasks(setup, matched, check_fits=False)

    def cost(self, rule: str, task: ReplicationTask, shape: tuple[int, int], config: Config) -> Cost:
        fits = sum(len(finding.members) for finding in task.findings)
        return Cost(fits * nodewise_seconds(*shape, task.question.penalty))

    def tabulate(self, task: ReplicationTask, computed: Computed) -> Tabulated:
        (tested,) = computed.parts(REPLICATE.rule, task)
        table = pd.DataFrame(tested.rows, columns=list(REPLICATION))
        table["response"] = task.response.name
        table["note"] = [_NOTES.get(status) for status in table["status"]]
        table["lead"] = [row.get("lead") for row in tested.rows]
        tests = int(table["status"].isin(["ok", "no_test"]).sum())
        return Tabulated(table, about_response(task.response, computed.layout, tested.remarks), tests)

    def correct_across(self, table: pd.DataFrame, parts: list[Tabulated]) -> None:
        table["p_holm"] = holm(table["p_value"].to_numpy(float), sum(part.tests for part in parts))


ANALYSIS = Replication()

"""How earlier findings are tested, and what is published of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis, Computed, Shard, Step, Tabulated, Task, one_by_one
from defpipe._analyses.replication.earlier import read_folder
from defpipe._analyses.replication.matching import MatchedFinding, match_findings
from defpipe._analyses.replication.summary import section_of, summarise_replication
from defpipe._analyses.rows import OUTCOME, RESPONSE, about_response, stacked
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds
from defpipe._inference.interface import Question
from defpipe._inference.p_values import holm
from defpipe._inference.panel import Panel
from defpipe._inference.sets import SetWork, fit_for_sets, remarks_for_sets, test_directions
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import write_table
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


@dataclass(frozen=True)
class ReplicationTask(Task):
    findings: tuple[MatchedFinding, ...]
    checks_fit: bool  # of the response, where no screen does


class TestedFindings(NamedTuple):
    rows: list[dict[str, Any]]
    remarks: list[str]  # on the response's fit


def replication_tasks(
    setup: Setup, matched: dict[str, list[MatchedFinding]], check_fits: bool
) -> list[ReplicationTask]:
    """Make a task for each response that has earlier findings."""
    return [
        ReplicationTask(response, np.empty(0, np.int32), False, tuple(matched[response.name]), check_fits)
        for response in setup.responses
        if response.name in matched
    ]


def evaluate_findings(task: ReplicationTask, shard: Shard) -> TestedFindings:
    """Test one response's earlier findings."""
    shared = [task.question, fit_for_sets(shard.panel, task.question)]
    rows = shard.runner.map(_test_finding, shared, task.findings)
    return TestedFindings(rows, list(remarks_for_sets(shard.panel, task.question)) if task.checks_fit else [])


def _test_finding(panel: Panel, question: Question, work: SetWork, finding: MatchedFinding) -> dict[str, Any]:
    """Test one finding, given all the features outside it, in the directions that it had."""
    earlier = finding.earlier
    members = finding.members
    row = {
        "features": list(earlier.features),
        "measured": finding.measured,
        "tested": panel.names[members].tolist(),
        "earlier_response": earlier.response,
        "earlier_kind": earlier.kind,
        "earlier_symbol": earlier.symbols[0],
        "earlier_sign": int(finding.orientation * earlier.signs[0]),
        "earlier_evidence": earlier.evidence,
    }
    if not 0 < len(members) < panel.p:
        return row | {"status": "all_features" if len(members) else "not_measured"}
    p_value, lead, statistic = test_directions(panel, question, work, members, finding.signs)
    if np.isnan(p_value):
        return row | {"status": "no_test"}
    return row | {
        "status": "ok",
        "lead": str(panel.names[members[lead]]),
        "p_value": p_value,
        "statistic": statistic,
        "expected_sign": int(finding.signs[lead]),
    }


# The findings themselves enter the key, so a change elsewhere in the earlier folder refits nothing.
REPLICATE = Step(
    "replicate",
    one_by_one(evaluate_findings),
    ignores=("replication_of", "fdr", "intervals", "confidence_level"),
)


class Replication(Analysis[ReplicationTask]):
    name = "replication"
    keys = ("replication_of",)
    steps = (REPLICATE,)

    def plan(self, setup: Setup, config: Config) -> list[ReplicationTask]:
        assert config.replication_of is not None
        matched = match_findings(setup, read_folder(config.replication_of), config.case)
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
        return Tabulated(table, about_response(task.response.name, tested.remarks), tests)

    def correct_across(self, table: pd.DataFrame, parts: list[Tabulated]) -> None:
        table["p_holm"] = holm(table["p_value"].to_numpy(float), sum(part.tests for part in parts))

    def write(
        self, tasks: list[ReplicationTask], computed: Computed, folder: Path, manifest: Manifest
    ) -> None:
        parts = [self.tabulate(task, computed) for task in tasks]
        table = stacked([part.table for part in parts], REPLICATION)
        self.correct_across(table, parts)
        write_table(table, REPLICATION, folder / self.files[0])

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        return summarise_replication(folder / self.files[0], manifest)

    def section(self, folder: Path, manifest: Manifest) -> dict[str, Any]:
        return section_of(folder / self.files[0], manifest)

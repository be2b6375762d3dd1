"""How earlier findings are tested."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from defpipe._analyses.tasks import Shard, Task, one_by_one
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.sets import SetWork, fit_for_sets, remarks_for_sets, test_directions
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.state import Floats, Indices


class EarlierFinding(NamedTuple):
    """A signal, or a discovery that is in no signal."""

    response: str
    kind: str
    features: tuple[str, ...]  # the lead first
    symbols: tuple[str | None, ...]
    signs: tuple[float, ...]
    evidence: float  # a signal's adjusted p, or a discovery's q


class MatchedFinding(NamedTuple):
    """An earlier finding, as the features of a cohort that stand for it."""

    earlier: EarlierFinding
    members: Indices  # in the cohort's panel
    signs: Floats  # that their statistics here should have
    measured: int  # of the earlier members, those that have a usable feature here
    orientation: int  # -1 if this study codes the response the other way round


@dataclass(frozen=True)
class ReplicationTask(Task):
    findings: tuple[MatchedFinding, ...]
    checks_fit: bool  # of the response, where no screen does


class TestedFindings(NamedTuple):
    rows: list[dict[str, Any]]
    remarks: list[ResponseDoubt]  # on the response's fit


@one_by_one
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

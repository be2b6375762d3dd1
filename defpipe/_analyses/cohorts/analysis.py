"""cohorts.parquet."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.cohorts import DECLARATION
from defpipe._analyses.interface import Analysis
from defpipe._analyses.lookups import reading_results, signals_by_response
from defpipe._analyses.rows import RESPONSE
from defpipe._analyses.tasks import Computed, Task
from defpipe._config.model import Config
from defpipe._inference.cohort_effects import cohort_effects
from defpipe._inference.p_values import log_p_value
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import write_table
from defpipe._study.setup import Setup

COHORTS = {
    **RESPONSE,
    "feature": "string",
    "cohort": "string",
    "n_samples": "int64",
    "estimate": "double",
    "ci_lower": "double",
    "ci_upper": "double",
    "p_value": "double",
    "p_disagreement": "double",
    "rests_on": "string",
}
MOST_FINDINGS = 200  # of one response


@dataclass(frozen=True)
class CohortsTask(Task):
    names: list[str]  # of the cohorts
    codes: np.ndarray  # of each sample's


class Cohorts(Analysis[CohortsTask]):
    """It takes its findings from the tables that were written before it."""

    declared = DECLARATION
    columns = COHORTS

    def plan(self, setup: Setup, config: Config) -> list[CohortsTask]:
        sources = setup.study.sources
        assert sources is not None
        codes = sources.cat.codes.to_numpy()
        return [
            CohortsTask(
                response,
                np.empty(0, np.int32),
                False,
                list(config.cohorts),
                codes[setup.cohorts[response.cohort].rows],
            )
            for response in setup.responses
        ]

    def write(self, tasks: list[CohortsTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        signals = signals_by_response(folder) or {}
        rows: list[dict[str, Any]] = []
        with reading_results(folder) as rows_of:
            for task in tasks:
                name = task.response.name
                findings = _findings(rows_of(name), signals.get(name), task.question.settings.fdr)
                for feature, members in [*findings.items()][:MOST_FINDINGS]:
                    rows += _rows(task, computed, feature, members)
        write_table(pd.DataFrame(rows, columns=list(COHORTS)), COHORTS, folder / DECLARATION.files[0])


def _findings(screen: pd.DataFrame, signals: pd.DataFrame | None, fdr: float) -> dict[str, list[str]]:
    """Map each finding's likeliest feature to all its features: the signals, and then other discoveries."""
    found = {
        row.likeliest[0]: list(row.features) for row in ([] if signals is None else signals.itertuples())
    }
    members = {name for features in found.values() for name in features}
    discoveries = screen[screen["q_value"] <= fdr].sort_values("p_value", kind="stable")["feature"]
    return found | {name: [name] for name in discoveries if name not in members}


def _rows(
    task: CohortsTask, computed: Computed, feature: str, members: list[str]
) -> Iterator[dict[str, Any]]:
    panel = computed.panel(task)
    columns = pd.Index(panel.names).get_indexer([feature, *members]).astype(np.int32)
    found = cohort_effects(panel, task.question, columns[columns >= 0], task.codes, len(task.names))
    with np.errstate(invalid="ignore", divide="ignore"):  # a fit may be exact
        p_values = np.exp(log_p_value(found.estimates / found.errors))
    for code, (name, estimate, error) in enumerate(
        zip(task.names, found.estimates, found.errors, strict=True)
    ):
        yield {
            "response": task.response.name,
            "feature": feature,
            "cohort": name,
            "n_samples": np.count_nonzero(task.codes == code),
            "estimate": estimate,
            "ci_lower": estimate - task.question.z * error,
            "ci_upper": estimate + task.question.z * error,
            "p_value": p_values[code],
            "p_disagreement": found.p_disagreement,
            "rests_on": None if found.rests_on is None else task.names[found.rests_on],
        }


ANALYSIS = Cohorts()

"""Choose the features that the report shows sample by sample, and look up their values."""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses import diagnostics
from defpipe._analyses.interface import Analysis
from defpipe._analyses.lookups import read_replicated, reading_results, signals_by_response, strongest_first
from defpipe._analyses.rows import RESPONSE, stacked
from defpipe._analyses.shown_samples import some_samples
from defpipe._analyses.tasks import Computed, Task
from defpipe._analyses.views import DECLARATION
from defpipe._analyses.views.averages import AVERAGES, averages_of
from defpipe._analyses.views.values import write_values
from defpipe._config.model import Config
from defpipe._inference.registry import METHODS, procedure_for
from defpipe._reading.formats.tables import texts
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import write_table
from defpipe._solver.geometry import normalised
from defpipe._solver.state import Floats
from defpipe._study.setup import Setup

VIEWS = {
    **RESPONSE,
    "feature": "string",
    "samples": "list<string>",
    "outcome": "list<string>",
    "event": "list<double>",
    "values": "list<double>",
    "feature_residual": "list<double>",
    "response_residual": "list<double>",
    "arms": "list<string>",
    "case": "string",
}
TOP = 20  # features of each kind
# These bound the page's size.
RESPONSES = 6  # the strongest, whose top features have residuals
RESIDUALS = 100_000  # features × samples, over those responses
OUTCOMES = 250_000  # responses × samples
VALUES_OF_ONE = 2_000_000  # features × samples in values.parquet, with one response
VALUES_OF_SEVERAL = 1_000_000  # whose tables and figures take more of the page


@dataclass(frozen=True)
class ViewsTask(Task):
    shown: np.ndarray  # the samples, as places in the cohort
    outcome: list[str]  # theirs, as text
    event: Floats | None
    arms: list[str] | None  # under the modifier


class Views(Analysis[ViewsTask]):
    """It chooses from the tables that were written before it."""

    declared = DECLARATION
    columns = AVERAGES

    def plan(self, setup: Setup, config: Config) -> list[ViewsTask]:
        study = setup.study
        tasks = []
        for response in setup.responses:
            rows = setup.cohorts[response.cohort].rows
            shown = some_samples(len(rows))
            event = study.events.get(response.name)
            task = ViewsTask(
                response,
                setup.columns(response.cohort),
                METHODS[config.method].needs_nodewise,
                shown,
                outcome=texts(study.responses[response.name].iloc[rows[shown]]),
                event=event.values.to_numpy()[rows[shown]] if event else None,
                arms=texts(study.covariates[study.modifier.name].iloc[rows[shown]])
                if study.modifier
                else None,
            )
            tasks.append(task)
        return tasks

    def write(self, tasks: list[ViewsTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        """Write the top features of the strongest responses, one feature of each other, and all that fit."""
        by_name = {task.response.name: task for task in tasks}
        summaries = [summary for summary in strongest_first(folder, manifest) if summary.top_hits]
        outcomes = np.cumsum([len(by_name[summary.name].shown) for summary in summaries])
        summaries = summaries[: np.searchsorted(outcomes, OUTCOMES, side="right")]
        signals = signals_by_response(folder) or {}
        replicated = read_replicated(folder)
        parts = []
        wanted: list[str] = []
        strengths = []
        with reading_results(folder) as rows_of:
            for summary in summaries[:RESPONSES]:
                task = by_name[summary.name]
                screen = rows_of(summary.name)
                features = _features_by_interest(
                    screen, signals.get(summary.name), task.question.settings.fdr
                )
                leads = replicated.loc[replicated["response"] == summary.name, "lead"].head(TOP)
                features = list(dict.fromkeys([*leads[leads.isin(screen["feature"])], *features]))
                room = RESIDUALS // len(summaries[:RESPONSES]) // len(task.shown)
                parts.append(_look_up(task, computed, features[:room], screen))
                wanted += features
                strengths.append(screen.set_index("feature")[["statistic", "marginal_statistic"]].abs())
        for summary in summaries[RESPONSES:]:
            parts.append(_look_up(by_name[summary.name], computed, [summary.top_hits[0].feature]))
            wanted += chain(*signals[summary.name]["likeliest"]) if summary.name in signals else ()
            wanted += [hit.feature for hit in summary.top_hits]
        views = stacked(parts, VIEWS)
        write_table(averages_of(views), AVERAGES, folder / DECLARATION.files[0])
        write_table(views, VIEWS, folder / DECLARATION.private_files[0])
        if summaries and manifest.configuration["sample_values"]:
            wanted += list(pd.concat(strengths, axis=1).max(axis=1).sort_values(ascending=False).index)
            shown = [(by_name[summary.name], by_name[summary.name].shown) for summary in summaries]
            room = VALUES_OF_ONE if len(tasks) == 1 else VALUES_OF_SEVERAL
            write_values(shown, list(dict.fromkeys(wanted)), room, computed, folder)


def _features_by_interest(screen: pd.DataFrame, signals: pd.DataFrame | None, fdr: float) -> list[str]:
    """List the features worth showing, in the order in which room is given to them."""
    ranked = diagnostics.ranked(screen.dropna(subset="p_value"))
    found = list(ranked.loc[ranked["q_value"] <= fdr, "feature"])
    best = list(ranked["feature"].head(TOP))
    best_alone = list(screen.loc[screen["marginal_statistic"].abs().nlargest(TOP).dropna().index, "feature"])
    likeliest = [] if signals is None else [name for names in signals["likeliest"] for name in names[:3]]
    members = [] if signals is None else list(chain(*signals["features"]))
    in_order = [*likeliest[:TOP], *found[:TOP], *best[:5], *best_alone, *best, *members, *found]
    copies = set(screen.loc[screen["status"] == "duplicate", "feature"])
    return [name for name in dict.fromkeys(in_order) if name not in copies]


def _look_up(
    task: ViewsTask, computed: Computed, names: list[str], screen: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Make the rows of the named features: their values and, if the `screen` tested them, both residuals."""
    panel = computed.panel(task)
    features = pd.Index(panel.names).get_indexer(names).astype(np.int32)
    ids = computed.layout.samples_of(task.cohort)
    shared = {
        "response": task.response.name,
        "samples": [ids[place] for place in task.shown],
        "outcome": task.outcome,
        "event": task.event,
        "response_residual": None,
        "feature_residual": None,
        "arms": None,
        "case": task.response.case,
    }
    rows: list[dict[str, Any]] = [
        shared | {"feature": name, "values": values[task.shown]}
        for name, values in zip(names, panel.values(features), strict=True)
    ]
    modifier = computed.layout.modifier
    for row in (row for row in rows if modifier and row["feature"].endswith(modifier.suffix)):
        # A modifying term is shown as its feature's own values, arm by arm.
        assert modifier is not None
        main = np.flatnonzero(panel.names == row["feature"].removesuffix(modifier.suffix))
        row |= {"values": panel.values(main[0])[task.shown], "arms": task.arms} if len(main) else {}
    if screen is None:
        return pd.DataFrame(rows)
    tested = np.flatnonzero(np.isin(names, screen.loc[screen["status"] == "ok", "feature"]))
    residual_pairs = procedure_for(panel, task.question).residual_pairs
    if residual_pairs and len(tested):
        nodewise = computed.nodewise(task).take(np.searchsorted(task.columns, features[tested]))
        sides = residual_pairs(panel, task.question, features[tested], nodewise)
        for column, residuals in zip(("response_residual", "feature_residual"), sides, strict=True):
            # A whitened residual mixes samples, and a dot in a plot must be one sample.
            by_sample = panel.unwhitened(residuals) if panel.is_whitened else residuals
            scaled = np.sqrt(panel.n) * normalised(by_sample)
            for at, residual in zip(tested, scaled[:, task.shown], strict=True):
                rows[at][column] = residual
    return pd.DataFrame(rows)


ANALYSIS = Views()

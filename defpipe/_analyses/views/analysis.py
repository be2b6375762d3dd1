"""Choose the features that the report shows sample by sample, and look up their values."""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis, Computed, Task
from defpipe._analyses.rows import RESPONSE, stacked
from defpipe._config.model import Config
from defpipe._figures import diagnostics, tables
from defpipe._inference.registry import METHODS, procedure_for
from defpipe._reading.formats.tables import texts
from defpipe._results.manifest import Manifest, ResponseSummary
from defpipe._results.parquet import read_table, write_table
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
}
RESPONSES = 6  # that are shown
TOP = 20  # features of each kind
SMALL_SIGNAL = 8  # members, all of which come early
NUMBERS = 150_000  # features × samples, over all responses, which bounds the page's size

SignalMembers = list[list[str]]


@dataclass(frozen=True)
class ViewsTask(Task):
    shown: np.ndarray  # the samples, as places in the cohort
    outcome: list[str]  # theirs, as text
    event: Floats | None


class Views(Analysis[ViewsTask]):
    """It chooses from the tables that were written before it."""

    name = "views"
    keys = ("sample_values",)

    def plan(self, setup: Setup, config: Config) -> list[ViewsTask]:
        study = setup.study
        tasks = []
        for response in setup.responses:
            rows = setup.cohorts[response.cohort].rows
            shown = tables.some_samples(len(rows))
            event = study.events.get(response.name)
            task = ViewsTask(
                response,
                setup.columns(response.cohort),
                METHODS[config.method].needs_nodewise,
                shown,
                outcome=texts(study.responses[response.name].iloc[rows[shown]]),
                event=event.values.to_numpy()[rows[shown]] if event else None,
            )
            tasks.append(task)
        return tasks

    def write(self, tasks: list[ViewsTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        screens = dict(list(read_table(folder / "results.parquet").groupby("response")))
        signals = _read_signals(folder)

        def dullness(response: ResponseSummary) -> tuple:
            best_p = min((hit.p_value for hit in response.top_hits), default=2)
            return -response.discoveries, response.name not in signals, best_p

        chosen = [response.name for response in sorted(manifest.responses, key=dullness)[:RESPONSES]]
        parts = []
        for task in tasks:
            name = task.response.name
            if name not in chosen:
                continue
            features = _features_by_interest(screens[name], signals.get(name, []), task.question.settings.fdr)
            if features:
                room = NUMBERS // len(chosen) // len(task.shown)
                parts.append(_look_up(task, computed, features[:room], screens[name]))
        write_table(stacked(parts, VIEWS), VIEWS, folder / self.files[0])

    def section(self, folder: Path, manifest: Manifest) -> list[dict[str, Any]]:
        results = read_table(folder / "results.parquet")
        signals = _read_signals(folder)
        symbols = tables.symbols_of(results)
        screens = results.set_index(["response", "feature"]).sort_index()
        sections = []
        for name, rows in read_table(folder / self.files[0]).groupby("response", sort=False):
            first = rows.iloc[0]
            tests = screens.loc[name].reindex(rows["feature"])
            features = [
                {
                    "id": row.feature,
                    "name": tables.full_name(row.feature, symbols),
                    "verdict": _verdict(test, signals.get(name, [])),
                    "values": tables.rounded(row.values),
                    "x": tables.rounded(row.feature_residual),
                    "y": tables.rounded(row.response_residual),
                }
                for row, test in zip(rows.itertuples(), tests.itertuples(), strict=True)
            ]
            sections.append(
                {
                    "response": name,
                    "kind": _kind_of_outcome(first),
                    "samples": list(first["samples"]),
                    "outcome": list(first["outcome"]),
                    "event": tables.rounded(first["event"]),
                    "features": features,
                    "signals": signals.get(name, []),
                }
            )
        return sections


def _kind_of_outcome(view: pd.Series) -> str:
    """Choose how the page plots a row's outcome."""
    if isinstance(view["event"], np.ndarray):
        return "time"
    return "classes" if len(set(view["outcome"])) <= 2 else "numbers"


def _read_signals(folder: Path) -> dict[str, SignalMembers]:
    """Read the members of each response's signals, if the results have any."""
    if not (path := folder / "signals.parquet").exists():
        return {}
    return {name: [*map(list, rows["features"])] for name, rows in read_table(path).groupby("response")}


def _features_by_interest(screen: pd.DataFrame, signals: SignalMembers, fdr: float) -> list[str]:
    """List the features worth showing, in the order in which room is given to them."""
    ranked = diagnostics.ranked(screen.dropna(subset="p_value"))
    found = list(ranked.loc[ranked["q_value"] <= fdr, "feature"])
    best = list(ranked["feature"].head(TOP))
    best_alone = list(screen.loc[screen["marginal_statistic"].abs().nlargest(TOP).dropna().index, "feature"])
    leading = [
        name for members in signals for name in (members if len(members) <= SMALL_SIGNAL else members[:1])
    ]
    in_order = [*leading[:TOP], *found[:TOP], *best[:5], *best_alone, *best, *chain(*signals), *found]
    return list(dict.fromkeys(in_order))


def _look_up(task: ViewsTask, computed: Computed, names: list[str], screen: pd.DataFrame) -> pd.DataFrame:
    """Make the rows of the named features: their values and, if they were tested, both residuals."""
    panel = computed.panel(task)
    features = pd.Index(panel.names).get_indexer(names).astype(np.int32)
    shared = {
        "response": task.response.name,
        "samples": panel.samples[task.shown].tolist(),
        "outcome": task.outcome,
        "event": task.event,
        "response_residual": None,
        "feature_residual": None,
    }
    rows: list[dict[str, Any]] = [
        shared | {"feature": name, "values": values[task.shown]}
        for name, values in zip(names, panel.values(features), strict=True)
    ]
    tested = np.flatnonzero(np.isin(names, screen.loc[screen["status"] == "ok", "feature"]))
    residual_pairs = procedure_for(panel, task.question).residual_pairs
    if residual_pairs and len(tested):
        nodewise = computed.nodewise(task).take(np.searchsorted(task.columns, features[tested]))
        sides = residual_pairs(panel, task.question, features[tested], nodewise)
        for column, residuals in zip(("response_residual", "feature_residual"), sides, strict=True):
            for at, residual in zip(
                tested, np.sqrt(panel.n) * normalised(residuals)[:, task.shown], strict=True
            ):
                rows[at][column] = residual
    return pd.DataFrame(rows)


def _verdict(test: Any, signals: SignalMembers) -> str:
    """Word what the screen and the signals say of one feature, given its row of results.parquet."""
    said = [f"Alone, z = {test.marginal_statistic:.1f}."] if pd.notna(test.marginal_statistic) else []
    if pd.notna(test.p_value):
        p = tables.probability(test.p_value)
        q = tables.probability(test.q_value)
        said.append(f"Given all the other features, z = {test.statistic:.1f} (p = {p}, q = {q}).")
    said += [f"It is in signal {k}." for k, members in enumerate(signals, 1) if test.Index in members]
    return " ".join([*said, *([test.note] if isinstance(test.note, str) else [])])

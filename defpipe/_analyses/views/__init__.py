"""The data behind the features that a reader will ask about, sample by sample."""

from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis
from defpipe._analyses.job import Job, Task
from defpipe._analyses.rows import RESPONSE, stacked
from defpipe._config.model import Config
from defpipe._figures import diagnostics, tables
from defpipe._inference.registry import METHODS, procedure_for
from defpipe._reading.formats.tables import texts
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table, write_table
from defpipe._solver.geometry import normalised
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
RESPONSES, TOP = 6, 20
NUMBERS = 150_000  # features × samples, over all responses, which bounds the page's size


class Views(Analysis):
    """It chooses from the tables that were gathered before it."""

    name, keys, files, steps = "views", ("sample_values",), ("views.parquet",), ()

    def is_wanted(self, config: Config) -> bool:
        return config.sample_values and bool(config.responses or not config.matrix)

    def plan(self, setup: Setup, config: Config) -> list[Task]:
        study, tasks = setup.study, []
        for response in setup.responses:
            rows, event = setup.cohorts[response.cohort].rows, study.events.get(response.name)
            shown = tables.some_samples(len(rows))
            outcome = texts(study.responses[response.name].iloc[rows[shown]])
            extra = shown, outcome, event.values.to_numpy()[rows[shown]] if event else None
            tasks.append(
                Task(response, setup.columns(response.cohort), METHODS[config.method].needs_nodewise, extra)
            )
        return tasks

    def gather(self, tasks: list[Task], job: Job, folder: Path, manifest: Manifest) -> None:
        screens, signals = (
            dict(list(read_table(folder / "results.parquet").groupby("response"))),
            _signals(folder),
        )
        interest = {
            own.name: (
                -own.discoveries,
                own.name not in signals,
                min((hit.p_value for hit in own.top_hits), default=2),
            )
            for own in manifest.responses
        }
        best, parts = sorted(interest, key=interest.__getitem__)[:RESPONSES], []
        for task in (task for task in tasks if task.response.name in best):
            name = task.response.name
            wanted = _wanted(screens[name], signals.get(name, []), job.plan.config.fdr)
            if wanted:
                parts.append(
                    _look_up(task, job, wanted[: NUMBERS // len(best) // len(task.extra[0])], screens[name])
                )
        write_table(stacked(parts, VIEWS), VIEWS, folder / self.files[0])

    def section(self, folder: Path, manifest: Manifest) -> list[dict[str, Any]]:
        results, signals, found = read_table(folder / "results.parquet"), _signals(folder), []
        symbols, tests = tables.symbols_of(results), results.set_index(["response", "feature"]).sort_index()
        for name, rows in read_table(folder / self.files[0]).groupby("response", sort=False):
            first, family = rows.iloc[0], next(own.family for own in manifest.responses if own.name == name)
            own = tests.loc[name].reindex(rows["feature"])
            features = [
                {
                    "id": row.feature,
                    "name": tables.full_name(row.feature, symbols),
                    "verdict": _verdict(test, signals.get(name, [])),
                    "values": tables.rounded(row.values),
                    "x": tables.rounded(row.feature_residual),
                    "y": tables.rounded(row.response_residual),
                }
                for row, test in zip(rows.itertuples(), own.itertuples(), strict=True)
            ]
            found.append(
                {
                    "response": name,
                    "kind": "time"
                    if family == "cox"
                    else "classes"
                    if len(set(first["outcome"])) <= 2
                    else "numbers",
                    **{key: list(first[key]) for key in ("samples", "outcome")},
                    "event": tables.rounded(first["event"]),
                    "features": features,
                    "signals": signals.get(name, []),
                }
            )
        return found


def _signals(folder: Path) -> dict[str, list[list[str]]]:
    if not (path := folder / "signals.parquet").exists():
        return {}
    return {name: [*map(list, rows["features"])] for name, rows in read_table(path).groupby("response")}


def _wanted(screen: pd.DataFrame, signals: list[list[str]], fdr: float) -> list[str]:
    """In the order in which room is given to them."""
    ranked = diagnostics.ranked(screen.dropna(subset="p_value"))
    found, given = list(ranked.loc[ranked["q_value"] <= fdr, "feature"]), list(ranked["feature"].head(TOP))
    alone = list(screen.loc[screen["marginal_statistic"].abs().nlargest(TOP).dropna().index, "feature"])
    small = [name for own in signals for name in (own if len(own) <= 8 else own[:1])]
    return list(
        dict.fromkeys([*small[:TOP], *found[:TOP], *given[:5], *alone, *given, *chain(*signals), *found])
    )


def _look_up(task: Task, job: Job, wanted: list[str], screen: pd.DataFrame) -> pd.DataFrame:
    (name, cohort, question), (shown, outcome, event) = task.response, task.extra
    panel, tested = job.panel(cohort), screen.loc[screen["status"] == "ok", "feature"]
    features = pd.Index(panel.names).get_indexer(wanted).astype(np.int32)
    residuals: list[list[Any]] = [[None] * len(wanted) for _ in "yx"]
    pairs, some = procedure_for(panel, question).residual_pairs, np.flatnonzero(np.isin(wanted, tested))
    if pairs and len(some):
        nodewise = job.nodewise(task).take(np.searchsorted(task.columns, features[some]))
        for out, own in zip(residuals, pairs(panel, question, features[some], nodewise), strict=True):
            for at, row in zip(some, np.sqrt(panel.n) * normalised(own)[:, shown], strict=True):
                out[at] = row
    shared = {"response": name, "samples": panel.samples[shown].tolist(), "outcome": outcome, "event": event}
    return pd.DataFrame(
        {**shared, "feature": feature, "values": values[shown], "response_residual": y, "feature_residual": x}
        for feature, values, y, x in zip(wanted, panel.values(features), *residuals, strict=True)
    )


def _verdict(test: Any, signals: list[list[str]]) -> str:
    said = [f"Alone, z = {test.marginal_statistic:.1f}."] if pd.notna(test.marginal_statistic) else []
    if pd.notna(test.p_value):
        p, q = tables.probability(test.p_value), tables.probability(test.q_value)
        said.append(f"Given all the other features, z = {test.statistic:.1f} (p = {p}, q = {q}).")
    said += [f"It is in signal {k}." for k, members in enumerate(signals, 1) if test.Index in members]
    return " ".join([*said, *([test.note] if isinstance(test.note, str) else [])])

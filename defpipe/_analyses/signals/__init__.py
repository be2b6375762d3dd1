"""Signals: the features that hide each other from the screen."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from defpipe._analyses.in_memory import Bench, each_response
from defpipe._analyses.interface import SHARD, SHOWN_RESPONSES, Analysis, Cost, Piece
from defpipe._analyses.job import Job, Plan, Task
from defpipe._analyses.rows import stacked
from defpipe._analyses.signals.table import SIGNALS, claim, signals_table, why_none
from defpipe._config.model import Config
from defpipe._engine.blocks import find_chains
from defpipe._engine.costs import nodewise_seconds
from defpipe._engine.runner import Runner
from defpipe._errors import said_once
from defpipe._figures import tables
from defpipe._inference.panel import Panel
from defpipe._inference.sets import remarks_for_sets
from defpipe._inference.signals import SIZES
from defpipe._results import store
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table, write_table
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._study.limits import obstacle_to_sets
from defpipe._study.setup import Response, Setup
from defpipe._terminal import counted, paragraph

SHOWN_SIGNALS, SHOWN_MEMBERS = 5, 8  # on the terminal
ILLUSTRATED = 30  # signals of a response on the page


def run_signals(setup: Setup, threads: int, client: Any, progress: bool) -> pd.DataFrame:
    warnings: dict[str, list[str]] = {}

    def search(bench: Bench, response: Response) -> pd.DataFrame:
        (runner, panel, columns, nodewise), (name, _, question) = bench, response
        chains = find_chains(runner, panel, question, columns, nodewise(), len(columns))
        warnings[name] = [
            f"For the response {name!r}, {remark}" for remark in remarks_for_sets(panel, question)
        ]
        return signals_table(name, chains, panel.names.tolist(), len(columns), setup.options.fdr)

    parts = each_response(setup, search, threads, client, progress)
    setup.warnings += said_once(warnings)
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


class Signals(Analysis):
    name, keys, files = "signals", ("signals",), ("signals.parquet", "signals.tsv")
    steps = (SHARD._replace(ignores=("fdr", "intervals", "confidence_level")),)

    def is_wanted(self, config: Config) -> bool:
        return config.signals and bool(config.responses or not config.matrix) and not self.obstacle(config)

    def obstacle(self, config: Config) -> str | None:
        why = obstacle_to_sets(config, bool(config.weights or config.feature_weights))
        return f"Signals {why}." if why and config.signals and config.responses else None

    def plan(self, setup: Setup, config: Config) -> list[Task]:
        return [Task(response, setup.columns(response.cohort), True) for response in setup.responses]

    def cost(self, stage: str, task: Task, plan: Plan) -> Cost:
        """As if a tenth of the features were promising. More samples carry more chains to their ends."""
        fits = len(task.columns) / 5 + min(50 * plan.shape(task)[0] ** 0.5, 6 * len(task.columns))
        return Cost(
            fits * nodewise_seconds(*plan.shape(task), task.response.question.penalty),
            thread_megabytes=5e-3 * plan.shape(task)[1],
        )

    def pending(self, stage: str, task: Task, job: Job) -> Iterator[Piece]:
        name = job.shard_files("chains", task.keys[stage])[job.index]

        def search(runner: Runner, panel: Panel) -> str:
            nodewise, columns = job.own_nodewise(task), job.share(task.columns)
            store.save(
                job.stored(name),
                find_chains(runner, panel, task.response.question, columns, nodewise, len(task.columns)),
            )
            return f"signals of {task.response.name}"

        if job.lacks(name):
            yield search

    def gather(self, tasks: list[Task], job: Job, folder: Path, manifest: Manifest) -> None:
        plan, parts = job.plan, []
        for task in tasks:
            chains = [own for name in job.shard_files("chains", task.keys["shard"]) for own in job.load(name)]
            names = [plan.names[j] for j in plan.cohorts[task.response.cohort].triage.usable]
            parts.append(signals_table(task.response.name, chains, names, len(task.columns), plan.config.fdr))
        write_table(table := stacked(parts, SIGNALS), SIGNALS, folder / self.files[0])
        if any(symbols := plan.annotations["symbol"]):
            symbol_of = dict(zip(plan.names, symbols, strict=True))
            table["symbols"] = [[symbol_of[name] for name in own] for own in table["features"]]
        write_spreadsheet(table, folder / self.files[1])

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        level = f"at a family-wise error rate of {100 * manifest.configuration['fdr']:g}%"
        sections = self.section(folder, manifest)
        for own in sorted(sections, key=lambda own: not own["count"])[:SHOWN_RESPONSES]:
            yield paragraph(own["response"], f"{counted(own['count'], 'signal')} {level}. {own['why_none']}")
            for signal in own["signals"][:SHOWN_SIGNALS]:
                rest = f" and {more} more" if (more := len(signal["names"][SHOWN_MEMBERS:])) else ""
                members = f"{', '.join(signal['names'][:SHOWN_MEMBERS])}{rest}"
                yield paragraph(f"  {signal['claim']}", f"{members} (adjusted p = {signal['p']:.2g}).")
            if own["count"] > SHOWN_SIGNALS:
                yield f"  signals.tsv has {own['count'] - SHOWN_SIGNALS} more."
        if any(len(signal["names"]) > 1 for own in sections for signal in own["signals"]):
            yield "  A signal's first feature need not be the one that matters."

    def findings(self, table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        """A signal that shares a feature with one of the other set is the same signal."""
        known = {(row.response, name) for row in other.itertuples() for name in row.features}
        new = [all((row.response, name) not in known for name in row.features) for row in table.itertuples()]
        return table.assign(
            kind="signal", feature=table["lead"], partner="", q_value=table["p_adjusted"]
        ).loc[new]

    def section(self, folder: Path, manifest: Manifest) -> list[dict[str, Any]]:
        table, results = (read_table(folder / name) for name in (self.files[0], "results.parquet"))
        symbols, screens, sections = tables.symbols_of(results), dict(list(results.groupby("response"))), []
        for name in (response.name for response in manifest.responses):
            rows = table[table["response"] == name]
            none = "" if len(rows) else why_none(screens[name], manifest.configuration["fdr"])
            described = [_describe(row, symbols) for row in rows.head(ILLUSTRATED).itertuples()]
            sections.append({"response": name, "count": len(rows), "why_none": none, "signals": described})
        return sections


def _describe(row: Any, symbols: dict[str, str]) -> dict[str, Any]:
    members = [
        tables.texts("Feature", row.features),
        tables.texts("Symbol", (symbols.get(name) for name in row.features)),
        tables.numbers("Correlation with the first", row.correlations, tables.two_decimals),
    ]
    evidence = [(size, p) for size, p in zip(SIZES.tolist(), row.evidence, strict=False) if not pd.isna(p)]
    names = [tables.full_name(name, symbols) for name in row.features]
    return {
        "claim": claim(row.size),
        "names": names,
        "p": row.p_adjusted,
        "members": tables.table(members),
        "evidence": evidence,
    }

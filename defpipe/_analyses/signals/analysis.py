"""How signals are searched for, and what is published of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from defpipe._analyses.interface import Analysis, Computed, Shard, Step, Tabulated, Task
from defpipe._analyses.rows import about_response, stacked
from defpipe._analyses.signals import background
from defpipe._analyses.signals.table import SIGNALS, RankedSignal, claim, signals_table, why_none
from defpipe._analyses.wording import SHOWN_RESPONSES
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds
from defpipe._engine.signal_search import SignalSearch
from defpipe._figures import tables
from defpipe._inference.sets import fit_for_sets, remarks_for_sets
from defpipe._inference.shares import member_shares
from defpipe._inference.signals import SIZES, Chain
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table, write_table
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._study.setup import Setup
from defpipe._terminal import counted, paragraph

# On the terminal.
SHOWN_SIGNALS = 5
SHOWN_MEMBERS = 8
ILLUSTRATED = 30  # signals of a response on the page


@dataclass(frozen=True)
class SignalsTask(Task):
    checks_fit: bool  # of the response, where no screen does
    checks_background: bool


class ShardChains(NamedTuple):
    chains: list[Chain]
    remarks: list[str]  # on the response's fit


def signals_tasks(setup: Setup, check_fits: bool) -> list[SignalsTask]:
    """Make a task for each response, and note if the study's size rules out the check on the background."""
    tasks = []
    for response in setup.responses:
        cohort = setup.cohorts[response.cohort]
        columns = setup.columns(response.cohort)
        n, p = len(cohort.rows), len(cohort.triage.usable)
        checks = cohort.background or background.is_affordable(n, p, len(columns), response.question.penalty)
        if not checks and background.LABEL not in dict(setup.reading):
            skipped = (
                f"Skipped: with {n:,} samples and {p:,} features it would add over a quarter to the run. To "
                "see which signals stand once broad patterns are discounted, run again with `background`."
            )
            setup.reading.append((background.LABEL, skipped))
        tasks.append(SignalsTask(response, columns, True, check_fits, checks))
    return tasks


def search_shard(tasks: list[SignalsTask], shard: Shard) -> Iterator[ShardChains]:
    """Follow the chains of ever larger sets that a shard's features lead, for each response."""
    search = _search_for(tasks[0], shard)
    for task in tasks:
        nodewise = shard.computed.nodewise(task, shard.number)
        chains = search.find_chains(task.question, shard.share(task.columns), nodewise)
        yield ShardChains(
            chains, list(remarks_for_sets(shard.panel, task.question)) if task.checks_fit else []
        )


def select(tasks: list[SignalsTask], shard: Shard) -> Iterator[list[RankedSignal]]:
    """Select each response's signals from its chains, rank their members, and check the background."""
    search = _search_for(tasks[0], shard)
    check = background.BackgroundCheck(shard.panel, len(tasks[0].columns))
    for task in tasks:
        chains = [chain for part in shard.computed.parts(SEARCH.rule, task) for chain in part.chains]
        signals = search.settle(task.question, chains)
        if not signals:
            yield []
            continue
        work = fit_for_sets(shard.panel, task.question)
        p_values = check.p_values(task.question, signals) if task.checks_background else [nan] * len(signals)
        yield [
            RankedSignal(signal, member_shares(shard.panel, work, signal.members), p_background)
            for signal, p_background in zip(signals, p_values, strict=True)
        ]


def _search_for(task: SignalsTask, shard: Shard) -> SignalSearch:
    """Start a search that serves every task on the shard's panel, since they have the same penalty."""
    return SignalSearch(shard.runner, shard.panel, task.question.penalty, len(task.columns))


SEARCH = Step("signals", search_shard, ignores=("fdr", "intervals", "confidence_level"))
SELECT = Step("select", select, sharded=False, after=SEARCH.rule, ignores=("intervals", "confidence_level"))


class Signals(Analysis[SignalsTask]):
    name = "signals"
    makes_discoveries = True
    keys = ("signals",)
    steps = (SEARCH, SELECT)

    def obstacle(self, config: Config) -> str | None:
        why = config.obstacle_to_signals
        return f"Signals {why}." if why and config.signals and config.responses else None

    def plan(self, setup: Setup, config: Config) -> list[SignalsTask]:
        return signals_tasks(setup, check_fits=False)

    def cost(self, rule: str, task: SignalsTask, shape: tuple[int, int], config: Config) -> Cost:
        """Estimate the cost, if a tenth of the features are promising. More samples mean longer chains."""
        n, p = shape
        if rule == SELECT.rule:
            seconds = 200 * nodewise_seconds(n, p, task.question.penalty)
            return Cost(seconds + task.checks_background * background.check_seconds(n, p) / 2, copies=4.5)
        fits = len(task.columns) / 5 + min(50 * n**0.5, 6 * len(task.columns))
        return Cost(fits * nodewise_seconds(n, p, task.question.penalty), thread_megabytes=5e-3 * p)

    def tabulate(self, task: SignalsTask, computed: Computed) -> Tabulated:
        (signals,) = computed.parts(SELECT.rule, task)
        names = computed.layout.usable_names(task.cohort)
        table = signals_table(task.response.name, signals, names, len(task.columns))
        remarks = computed.parts(SEARCH.rule, task)[0].remarks if task.checks_fit else []
        return Tabulated(table, about_response(task.response.name, remarks))

    def write(self, tasks: list[SignalsTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        table = stacked([self.tabulate(task, computed).table for task in tasks], SIGNALS)
        write_table(table, SIGNALS, folder / "signals.parquet")
        symbols = computed.layout.symbols
        if any(symbols.values()):
            table["symbols"] = [[symbols[name] for name in members] for members in table["features"]]
        write_spreadsheet(table, folder / "signals.tsv")

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        level = f"at a family-wise error rate of {100 * manifest.configuration['fdr']:g}%"
        sections = self.section(folder, manifest)
        for section in sorted(sections, key=lambda section: not section["count"])[:SHOWN_RESPONSES]:
            count = section["count"]
            yield paragraph(section["response"], f"{counted(count, 'signal')} {level}. {section['why_none']}")
            yield from map(_signal_line, section["signals"][:SHOWN_SIGNALS])
            if count > SHOWN_SIGNALS:
                yield f"  signals.tsv has {count - SHOWN_SIGNALS} more."
        if any(len(signal["names"]) > 1 for section in sections for signal in section["signals"]):
            yield "  A signal's first feature need not be the one that matters."

    def findings(self, table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        """Keep the signals that share no feature with any signal of the other set."""
        known = {(row.response, name) for row in other.itertuples() for name in row.features}
        new = [all((row.response, name) not in known for name in row.features) for row in table.itertuples()]
        return table.assign(
            kind="signal", feature=table["lead"], partner="", q_value=table["p_adjusted"]
        ).loc[new]

    def section(self, folder: Path, manifest: Manifest) -> list[dict[str, Any]]:
        table = read_table(folder / "signals.parquet")
        results = read_table(folder / "results.parquet")
        symbols = tables.symbols_of(results)
        screens = dict(list(results.groupby("response")))
        sections = []
        for name in (response.name for response in manifest.responses):
            rows = table[table["response"] == name]
            none = "" if len(rows) else why_none(screens[name], manifest.configuration["fdr"])
            described = [_describe(row, symbols) for row in rows.head(ILLUSTRATED).itertuples()]
            sections.append({"response": name, "count": len(rows), "why_none": none, "signals": described})
        return sections


def _signal_line(signal: dict[str, Any]) -> str:
    """Word one described signal for the terminal."""
    members = ", ".join(signal["names"][:SHOWN_MEMBERS])
    if more := len(signal["names"][SHOWN_MEMBERS:]):
        members += f" and {more} more"
    return paragraph(f"  {signal['claim']}", f"{members} (adjusted p = {signal['p']:.2g}).")


def _describe(row: Any, symbols: dict[str, str]) -> dict[str, Any]:
    """Gather what the page shows of one row of signals.parquet."""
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

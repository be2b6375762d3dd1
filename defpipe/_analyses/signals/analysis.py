"""How signals are searched for, and what is published of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from math import nan
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.directions import Directions, likeliest_signs, region_of
from defpipe._analyses.interface import Analysis, Computed, Shard, Step, Tabulated, Task
from defpipe._analyses.layout import Layout
from defpipe._analyses.rows import about_response, stacked
from defpipe._analyses.signals.table import SIGNALS, RankedSignal, signals_table
from defpipe._config.model import Config
from defpipe._engine.blocks import response_blocks, share_of
from defpipe._engine.costs import Cost, nodewise_seconds
from defpipe._engine.procedures import find_intervals
from defpipe._engine.runner import Runner, ThreadRunner
from defpipe._engine.signal_search import SignalSearch
from defpipe._inference.interface import Question
from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.panel import Panel
from defpipe._inference.sets import as_rows, fit_for_sets, remarks_for_sets
from defpipe._inference.shares import likeliest, member_shares
from defpipe._inference.signals import Chain, Signal
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table, write_table
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices
from defpipe._study.setup import Setup


@dataclass(frozen=True)
class SignalsTask(Task):
    serves_screen: bool  # which then checks the response's fit, and takes up the members' ratios


class ShardChains(NamedTuple):
    chains: list[Chain]
    remarks: list[str]  # on the response's fit


class Selected(NamedTuple):
    signals: list[RankedSignal]
    member_ratios: dict[int, Floats]  # of the likeliest members, by column


def signals_tasks(setup: Setup, beside_screen: bool) -> list[SignalsTask]:
    """Make a task for each response."""
    return [
        SignalsTask(response, setup.columns(response.cohort), True, beside_screen)
        for response in setup.responses
    ]


def search_shard(tasks: list[SignalsTask], shard: Shard) -> Iterator[ShardChains]:
    """Follow the chains of ever larger sets that a shard's features lead, for each response."""
    features = shard.share(tasks[0].columns), shard.computed.nodewise(tasks[0], shard.number)
    # Each block finds its leads' neighbourhoods anew, so a thread takes as many responses as it can.
    if response_blocks(len(tasks), shard.runner, len(tasks)):
        items = [share_of(tasks, thread, shard.runner.threads) for thread in range(shard.runner.threads)]
        yield from chain.from_iterable(shard.runner.map(_search_on_one_thread, [features], items, len(tasks)))
    else:
        yield from _search(shard.runner, shard.panel, features, tasks)


def _search_on_one_thread(
    panel: Panel, features: tuple[Indices, Fits], tasks: list[SignalsTask]
) -> list[ShardChains]:
    return list(_search(ThreadRunner(panel), panel, features, tasks))


def _search(
    runner: Runner, panel: Panel, features: tuple[Indices, Fits], tasks: list[SignalsTask]
) -> Iterator[ShardChains]:
    """Find each response's chains among some features, which are given with their nodewise fits."""
    search = _search_for(tasks[0], runner, panel)
    for task in tasks:
        remarks = [] if task.serves_screen else list(remarks_for_sets(panel, task.question))
        yield ShardChains(search.find_chains(task.question, *features), remarks)


def select(tasks: list[SignalsTask], shard: Shard) -> Iterator[Selected]:
    """Select each response's signals from its chains, rank their members, and estimate the likeliest."""
    search = _search_for(tasks[0], shard.runner, shard.panel)
    for task in tasks:
        question = task.question
        chains = [each for part in shard.computed.parts(SEARCH.rule, task) for each in part.chains]
        signals = search.settle(question, chains)
        if not signals:
            yield Selected([], {})
            continue
        work = fit_for_sets(shard.panel, question)
        shares = [member_shares(shard.panel, work, signal.members) for signal in signals]
        best = [signal.members[likeliest(each)] for signal, each in zip(signals, shares, strict=True)]
        effects = _effects(question, shard, signals, best)
        ranked = [*map(RankedSignal, signals, shares, effects)]
        yield Selected(
            ranked, _member_ratios(task, shard, np.concatenate(best)) if task.serves_screen else {}
        )


def _effects(question: Question, shard: Shard, signals: list[Signal], best: list[Indices]) -> Floats:
    """Estimate each signal's likeliest member given the features outside the signal, as rows of three."""
    if not question.settings.intervals:
        return np.full((len(signals), 3), nan)
    pairs = zip(best, signals, strict=True)
    sets = as_rows([np.append(members[0], signal.members) for members, signal in pairs])
    fits = fit_nodewise(shard.panel, question.penalty, sets[:, 0], sets)
    return find_intervals(shard.runner, question, sets, fits)


def _member_ratios(task: SignalsTask, shard: Shard, members: Indices) -> dict[int, Floats]:
    """Find the members' log odds or hazard ratios given all the other features, for the screen's table."""
    if not task.question.wants_ratios:
        return {}
    places = np.flatnonzero(np.isin(task.columns, members))
    nodewise = shard.computed.nodewise(task)
    places = places[nodewise.solved[places] & (nodewise.sigma[places] > 0)]
    found = find_intervals(shard.runner, task.question, task.columns[places, None], nodewise.take(places))
    return dict(zip(task.columns[places].tolist(), found, strict=True))


def _search_for(task: SignalsTask, runner: Runner, panel: Panel) -> SignalSearch:
    """Start a search that serves every task on the panel, since they have the same penalty."""
    return SignalSearch(runner, panel, task.question.penalty, len(task.columns))


SEARCH = Step("signals", search_shard, ignores=("fdr", "intervals", "confidence_level"))
SELECT = Step("select", select, after=SEARCH.rule)


class Signals(Analysis[SignalsTask]):
    name = "signals"
    makes_discoveries = True
    keys = ("signals",)
    steps = (SEARCH, SELECT)

    def obstacle(self, config: Config) -> str | None:
        why = config.obstacle_to_signals
        return f"Signals {why}." if why and config.signals and config.responses else None

    def plan(self, setup: Setup, config: Config) -> list[SignalsTask]:
        return signals_tasks(setup, beside_screen=True)

    def cost(self, rule: str, task: SignalsTask, shape: tuple[int, int], config: Config) -> Cost:
        """Estimate the cost, if one feature in fifteen is promising. More samples mean longer chains."""
        n, p = shape
        if rule == SELECT.rule:
            return Cost(60 * nodewise_seconds(n, p, task.question.penalty), copies=4.5)
        fits = len(task.columns) / 15 + min(15 * n**0.5, 2 * len(task.columns))
        return Cost(fits * nodewise_seconds(n, p, task.question.penalty), thread_megabytes=5e-3 * p)

    def tabulate(self, task: SignalsTask, computed: Computed) -> Tabulated:
        (selected,) = computed.parts(SELECT.rule, task)
        table = signals_table(task, selected.signals, computed.layout)
        remarks = [] if task.serves_screen else computed.parts(SEARCH.rule, task)[0].remarks
        return Tabulated(table, about_response(task.response.name, remarks))

    def write(self, tasks: list[SignalsTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        table = stacked([self.tabulate(task, computed).table for task in tasks], SIGNALS)
        write_table(table, SIGNALS, folder / "signals.parquet")
        write_spreadsheet(_for_people(table, tasks, computed.layout), folder / "signals.tsv")
        for task in tasks:
            computed.member_ratios[task.response.name] = computed.parts(SELECT.rule, task)[0].member_ratios

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        """Keep the signals that share no feature with any signal of the other set."""
        known = {(row.response, name) for row in read_table(other).itertuples() for name in row.features}
        new = [all((row.response, name) not in known for name in row.features) for row in table.itertuples()]
        return table.assign(
            kind="signal", feature=table["lead"], partner="", q_value=table["p_adjusted"]
        ).loc[new]

    def section(self, folder: Path, manifest: Manifest) -> None:
        """Leave the signals to the screen's section, which lists each response's findings together."""


def _for_people(table: pd.DataFrame, tasks: list[SignalsTask], layout: Layout) -> pd.DataFrame:
    """Put each signal's likeliest members first, with their symbols, direction and region."""
    directions = {
        task.response.name: Directions.of(
            task.response.name, task.question.reported_model.name, task.response.case
        )
        for task in tasks
    }
    features = pd.DataFrame(layout.annotations, layout.names, dtype=object)
    signals = list(table.itertuples())
    leading = {"likeliest": table["likeliest"]}
    if any(layout.symbols.values()):
        leading["likeliest_symbols"] = [[layout.symbols[name] for name in row.likeliest] for row in signals]
        table = table.assign(symbols=[[layout.symbols[name] for name in row.features] for row in signals])
    leading["direction"] = [directions[row.response].of_members(likeliest_signs(row)) for row in signals]
    if features["position"].notna().any():
        leading["region"] = [region_of(features.loc[row.likeliest]) for row in signals]
    rest = table.drop(columns=["response", "signal", "likeliest"])
    return pd.concat([table[["response", "signal"]].assign(**leading), rest], axis=1)

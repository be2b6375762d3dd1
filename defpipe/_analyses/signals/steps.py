"""How signals are searched for."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from math import nan
from typing import NamedTuple

import numpy as np

from defpipe._analyses.signals import SEARCH
from defpipe._analyses.tasks import Shard, Task
from defpipe._engine.blocks import response_blocks, share_of
from defpipe._engine.procedures import find_intervals
from defpipe._engine.runner import Runner, ThreadRunner
from defpipe._engine.signal_search import SignalSearch
from defpipe._inference.interface import Question
from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.panel import Panel
from defpipe._inference.sets import as_rows, fit_for_sets, remarks_for_sets
from defpipe._inference.shares import likeliest, member_shares
from defpipe._inference.signals import Chain, Signal
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices


@dataclass(frozen=True)
class SignalsTask(Task):
    serves_screen: bool  # which then checks the response's fit, and takes up the members' ratios


class ShardChains(NamedTuple):
    chains: list[Chain]
    remarks: list[ResponseDoubt]  # on the response's fit


class RankedSignal(NamedTuple):
    """A signal, and all that is worked out once it has been selected."""

    signal: Signal
    shares: Floats  # of its members
    effect: Floats  # the likeliest member's estimate and two ends, given the features outside the signal


class Selected(NamedTuple):
    signals: list[RankedSignal]
    member_ratios: dict[int, Floats]  # of the likeliest members, by column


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
        yield Selected(ranked, _member_ratios(task, shard, ranked, best) if task.serves_screen else {})


def _effects(question: Question, shard: Shard, signals: list[Signal], best: list[Indices]) -> Floats:
    """Estimate each signal's likeliest member given the features outside the signal, as rows of three."""
    if not question.settings.intervals:
        return np.full((len(signals), 3), nan)
    pairs = zip(best, signals, strict=True)
    sets = as_rows([np.append(members[0], signal.members) for members, signal in pairs])
    fits = fit_nodewise(shard.panel, question.penalty, sets[:, 0], sets)
    return find_intervals(shard.runner, question, sets, fits)


def _member_ratios(
    task: SignalsTask, shard: Shard, signals: list[RankedSignal], best: list[Indices]
) -> dict[int, Floats]:
    """Find the likeliest members' log ratios given all the other features, for the screen's table."""
    if not task.question.wants_ratios:
        return {}
    # Outside a signal of one lie all the other features.
    known = {each.signal.chain.lead: each.effect for each in signals if len(each.signal.members) == 1}
    places = np.flatnonzero(np.isin(task.columns, np.setdiff1d(np.concatenate(best), [*known])))
    nodewise = shard.computed.nodewise(task)
    places = places[nodewise.solved[places] & (nodewise.sigma[places] > 0)]
    found = find_intervals(shard.runner, task.question, task.columns[places, None], nodewise.take(places))
    return known | dict(zip(task.columns[places].tolist(), found, strict=True))


def _search_for(task: SignalsTask, runner: Runner, panel: Panel) -> SignalSearch:
    """Start a search that serves every task on the panel, since they have the same penalty."""
    tests = max(map(len, panel.by_term(task.columns)))  # main and modifying terms are corrected apart
    return SignalSearch(runner, panel, task.question.penalty, tests)

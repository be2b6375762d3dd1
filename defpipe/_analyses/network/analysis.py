"""How the network is computed, and what is published of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.interface import (
    Analysis,
    Computed,
    Shard,
    Step,
    Tabulated,
    Task,
    describe_fit,
    one_by_one,
)
from defpipe._analyses.lookups import read_symbols
from defpipe._analyses.network.edges import NETWORK, Edges, left_out, pair_blocks, pair_work
from defpipe._analyses.network.section import network_section
from defpipe._analyses.wording import at_rate, describe_background, no_claim
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds, refit_seconds, sizes
from defpipe._errors import InputError
from defpipe._inference.interface import Question
from defpipe._inference.models import Gaussian
from defpipe._inference.pairs import Aside, has_scales, test_pairs
from defpipe._inference.penalty import resolve_penalty
from defpipe._results import history
from defpipe._results.files import atomic
from defpipe._results.manifest import Manifest, NetworkSummary
from defpipe._results.parquet import read_table, write_table
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._study.limits import check_power, refuse_with_relatedness
from defpipe._study.setup import Response, Setup
from defpipe._terminal import counted, paragraph

_UNUSED = ("method", "wald_variance")
LEAST_KEPT = 0.1  # the workflow stores pairs up to this p-value, so that a new `fdr` seldom needs more
BLOCKS_A_THREAD = 4  # that are in memory at once


@dataclass(frozen=True)
class NetworkTask(Task):
    largest_p: float  # of the pairs that are kept for ranking
    lists_all_pairs: bool


class PairBlock(NamedTuple):
    first_feature: int
    pairs: Callable[[], np.ndarray]  # strongest first
    aside: Aside


class RankedPairs(NamedTuple):
    discoveries: pd.DataFrame
    all_pairs: list[Path]  # in parts, strongest first
    tests: int
    warnings: list[str]
    scale: float | None  # of the median feature


def network_task(setup: Setup, largest_p: float, all_pairs: bool = False) -> NetworkTask:
    """Make the one task of a network. Its question has no y: each feature takes that part in turn."""
    options = setup.options
    subject = "the network"
    if setup.study.feature_weights is not None or options.feature_family != "gaussian":
        raise InputError("The network is defined for unweighted Gaussian features. Run it on its own.")
    refuse_with_relatedness(setup.relatedness_keys, "`network`")
    index = setup.cohort_of(subject, setup.complete_rows(subject))
    cohort = setup.cohorts[index]
    p = len(cohort.triage.usable)
    if p < 2:
        raise InputError("A network needs at least two features that vary and are not copies.")
    penalty = resolve_penalty(options.penalty, cohort.m, p - 2)
    setup.warnings += check_power(subject, cohort, penalty, p - 2, p * (p - 1) // 2, options.fdr)
    question = Question(Gaussian(np.empty(0)), penalty, options).changed(method="def")
    return NetworkTask(
        Response("network", index, question), np.arange(p, dtype=np.int32), True, largest_p, all_pairs
    )


def correlate_pairs(task: NetworkTask, shard: Shard) -> list[PairBlock]:
    """Test a shard's blocks of pairs. Early blocks have most partners, so shards take them in turn."""
    blocks = pair_blocks(len(task.columns))[shard.number :: shard.total]
    if not blocks:
        return []
    shared = pair_work(shard.panel, task.question, shard.computed.nodewise(task), task.largest_p)
    at_once = max(
        shard.runner.threads * (1 if task.lists_all_pairs else BLOCKS_A_THREAD), shard.runner.least_items
    )
    done = []
    for start in range(0, len(blocks), at_once):
        some = blocks[start : start + at_once]
        results = shard.runner.map(test_pairs, shared, some, len(some) / len(blocks))
        for features, (pairs, aside) in zip(some, results, strict=True):
            done.append(PairBlock(features.start, shard.keeper.array(pairs), aside))
    return done


def rank_pairs(task: NetworkTask, shard: Shard) -> RankedPairs:
    """Correct all the pairs for multiplicity, and estimate the discoveries."""
    blocks = [block for part in shard.computed.parts(PAIRS.rule, task) for block in part]
    blocks.sort(key=lambda block: block.first_feature)
    asides = [block.aside for block in blocks]
    edges = Edges(shard.runner, shard.panel, task.question, shard.computed.nodewise(task), asides)
    parts: list[Path] = []

    def keep_part(table: pd.DataFrame) -> None:
        parts.insert(0, shard.keeper.table(table, NETWORK))  # they come weakest first

    runs = [block.pairs for block in blocks]
    discoveries = edges.discoveries(
        runs, task.question.settings.fdr, keep_part if task.lists_all_pairs else None
    )
    scale = float(np.median(edges.scales)) if has_scales(shard.panel, task.question) else None
    return RankedPairs(discoveries, parts, edges.tests, list(edges.warnings()), scale)


PAIRS = Step(
    "pairs",
    one_by_one(correlate_pairs),
    ignores=(*_UNUSED, "fdr", "all_pairs", "intervals", "confidence_level"),
)
EDGES = Step("edges", one_by_one(rank_pairs), after=PAIRS.rule, ignores=_UNUSED)


class Network(Analysis[NetworkTask]):
    name = "network"
    makes_discoveries = True
    keys = ("network", "all_pairs")
    steps = (PAIRS, EDGES)

    def plan(self, setup: Setup, config: Config) -> list[NetworkTask]:
        return [
            network_task(setup, 1.0 if config.all_pairs else max(config.fdr, LEAST_KEPT), config.all_pairs)
        ]

    def cost(self, rule: str, task: NetworkTask, shape: tuple[int, int], config: Config) -> Cost:
        n, p = shape
        penalty = task.question.penalty
        if rule == PAIRS.rule:
            return Cost(self.sharded_seconds(config, n, p, p, penalty), copies=4, thread_megabytes=250)
        kept = p * (p - 1) / 2 * min(1, 1.5 * task.largest_p)
        ranking = kept * (1e-6 if config.all_pairs else 3e-7)
        intervals = 4 * p * config.intervals * nodewise_seconds(n, p, penalty)
        return Cost(ranking + intervals, megabytes=700, disk=kept * (60 if config.all_pairs else 16))

    def sharded_seconds(self, config: Config, n: int, p: int, asked: int, penalty: float) -> float:
        """Count, for each feature, its refits and its half row of the product."""
        return p * (sizes(n, p, penalty)[1] * refit_seconds(n, p, penalty) + p * (2.3e-11 * n + 2e-8))

    def tabulate(self, task: NetworkTask, computed: Computed) -> Tabulated:
        (ranked,) = computed.parts(EDGES.rule, task)
        layout = computed.layout
        table = ranked.discoveries
        table.attrs["set_aside"], warnings = left_out(
            layout.cohorts[task.cohort], layout.names, computed.nodewise(task)
        )
        return Tabulated(table, warnings + ranked.warnings, scale=ranked.scale)

    def write(self, tasks: list[NetworkTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        (task,) = tasks
        (ranked,) = computed.parts(EDGES.rule, task)
        table, warnings, *_ = self.tabulate(task, computed)
        set_aside = table.attrs.pop("set_aside")
        write_table(table, NETWORK, folder / "network.parquet")
        for number, part in enumerate(ranked.all_pairs, 1):
            name = f"{history.ALL_PAIRS}/part-{number:05d}.parquet"
            with atomic(folder / name) as temporary:
                history.copy_result(part, temporary, name)

        known = computed.layout.symbols
        symbols = {
            name: symbol for name in (*table["feature_a"], *table["feature_b"]) if (symbol := known[name])
        }
        edges = _for_cytoscape(
            read_table(folder / "network.parquet"), symbols if any(known.values()) else None
        )
        write_spreadsheet(edges, folder / "network_edges.tsv")
        manifest.network = NetworkSummary(
            **describe_fit(task, computed.layout, tested_at_once=2),
            tests=ranked.tests,
            discoveries=len(table),
            scale=ranked.scale,
            set_aside=set_aside,
            symbols=symbols,
        )
        manifest.warnings += warnings

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        if network := manifest.network:
            found = f"{counted(network.discoveries, 'edge')} {at_rate(manifest)}"
            tested = f"{counted(network.tests, 'pair')} tested on {len(network.samples):,} samples"
            yield paragraph(
                "Network", f"{no_claim(network.baseline) if network.baseline else found}; {tested}."
            )
            if sentence := describe_background([network], manifest):
                yield paragraph("  background", sentence)

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        a, b = table["feature_a"], table["feature_b"]  # an edge is the same whichever way the matrix lists it
        return table.assign(kind="edge", response="", feature=a.where(a < b, b), partner=b.where(a < b, a))

    def section(self, folder: Path, manifest: Manifest) -> Any:
        return network_section(read_table(folder / self.files[0]), manifest, read_symbols(folder))


def _for_cytoscape(network: pd.DataFrame, symbols: dict[str, str] | None) -> pd.DataFrame:
    """Rename and add the columns that Cytoscape's import recognises, and any symbols."""
    edges = network.rename(columns={"feature_a": "source", "feature_b": "target"})
    edges.insert(1, "interaction", edges["statistic"].gt(0).map({True: "positive", False: "negative"}))
    if symbols is None:
        return edges
    return edges.assign(
        source_symbol=edges["source"].map(symbols), target_symbol=edges["target"].map(symbols)
    )

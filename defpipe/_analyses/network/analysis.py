"""The network's task and its tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis, Tabulated, describe_fit
from defpipe._analyses.network import DECLARATION, EDGES, PAIRS
from defpipe._analyses.network.edges import left_out
from defpipe._analyses.network.steps import NetworkTask
from defpipe._analyses.network.table import NETWORK, network_table
from defpipe._analyses.tasks import Computed
from defpipe._config.methods import DEF, LINEAR
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds, refit_seconds, sizes
from defpipe._errors import InputError
from defpipe._inference.interface import Question
from defpipe._inference.penalty import resolve_penalty
from defpipe._inference.registry import MODELS
from defpipe._results import history
from defpipe._results.files import atomic
from defpipe._results.manifest import Manifest, NetworkSummary
from defpipe._results.parquet import write_table
from defpipe._study.limits import check_power, refuse_with_relatedness
from defpipe._study.response import Response
from defpipe._study.setup import Setup

LEAST_KEPT = 0.1  # the workflow stores pairs up to this p-value, so that a new `fdr` seldom needs more


def network_task(setup: Setup, largest_p: float, all_pairs: bool = False) -> NetworkTask:
    """Make the one task of a network. Its question has no y: each feature takes that part in turn."""
    options = setup.options
    if setup.study.feature_weights is not None or not options.has_linear_features:
        raise InputError(
            "The network is defined for unweighted features under the linear model. Run it on its own."
        )
    refuse_with_relatedness(setup.relatedness_keys, "`network`")
    index = setup.cohort_of(None, setup.complete_rows(None))
    cohort = setup.cohorts[index]
    if not setup.responses:
        setup.check_repeats(None, cohort.rows)
    p = len(cohort.triage.usable)
    if p < 2:
        raise InputError("A network needs at least two features that vary and are not copies.")
    penalty = resolve_penalty(options.penalty, cohort.m, p - 2)
    setup.notices += check_power(None, cohort, penalty, p - 2, p * (p - 1) // 2, options.fdr)
    question = Question(MODELS[LINEAR](np.empty(0)), penalty, options).changed(method=DEF.name)
    return NetworkTask(
        Response("network", index, question, question.model),
        np.arange(p, dtype=np.int32),
        True,
        largest_p,
        all_pairs,
    )


class Network(Analysis[NetworkTask]):
    declared = DECLARATION
    columns = NETWORK
    makes_discoveries = True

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
        table = network_table(ranked.discoveries, np.array(layout.usable_names(task.cohort)))
        table = table.astype({"feature_a": str, "feature_b": str})
        table.attrs["set_aside"], doubts = left_out(
            layout.cohorts[task.cohort], layout.names, computed.nodewise(task)
        )
        return Tabulated(table, doubts + ranked.doubts, scale=ranked.scale)

    def write(self, tasks: list[NetworkTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        (task,) = tasks
        (ranked,) = computed.parts(EDGES.rule, task)
        table, doubts, *_ = self.tabulate(task, computed)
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
        manifest.network = NetworkSummary(
            **describe_fit(task, computed.layout, tested_at_once=2),
            tests=ranked.tests,
            discoveries=len(table),
            scale=ranked.scale,
            set_aside=set_aside,
            symbols=symbols,
        )
        manifest.add_notices(doubts)

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        a, b = table["feature_a"], table["feature_b"]  # an edge is the same whichever way the matrix lists it
        return table.assign(kind="edge", response="", feature=a.where(a < b, b), partner=b.where(a < b, a))


ANALYSIS = Network()

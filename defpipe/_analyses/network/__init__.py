"""The network: every pair of features, given all the others."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis, Cost, Piece, Step, at_rate
from defpipe._analyses.job import Job, Plan, Task
from defpipe._analyses.network.edges import NETWORK, Edges, left_out, pair_blocks, pair_work
from defpipe._analyses.network.section import network_section
from defpipe._config.model import Config
from defpipe._engine.blocks import fit_features
from defpipe._engine.costs import interval_seconds, nodewise_seconds, sizes
from defpipe._engine.runner import Runner, open_runner
from defpipe._errors import InputError
from defpipe._inference.interface import Question
from defpipe._inference.models import Gaussian
from defpipe._inference.pairs import test_pairs
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import resolve_penalty
from defpipe._results import history, store
from defpipe._results.files import atomic
from defpipe._results.manifest import Manifest, NetworkSummary
from defpipe._results.parquet import read_table, write_table
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._study.limits import check_power
from defpipe._study.setup import Response, Setup
from defpipe._terminal import counted, paragraph

_UNUSED = ("method", "wald_variance")


class Outcome(NamedTuple):
    tables: list[str]  # the discoveries, then any parts of the list of all pairs, strongest first
    tests: int
    warnings: list[str]


def ask_network(setup: Setup) -> Response:
    """Its question has no y: each feature takes that part in turn."""
    options, subject = setup.options, "the network"
    if setup.study.feature_weights is not None or options.feature_family != "gaussian":
        raise InputError("The network is defined for unweighted Gaussian features. Run it on its own.")
    cohort = setup.cohorts[index := setup.cohort_of(subject, setup.complete_rows(subject))]
    if (p := len(cohort.triage.usable)) < 2:
        raise InputError("A network needs at least two features that vary and are not copies.")
    penalty = resolve_penalty(options.penalty, cohort.m, p - 2)
    setup.warnings += check_power(subject, cohort, penalty, p - 2, p * (p - 1) // 2, options.fdr)
    return Response("network", index, Question(Gaussian(np.empty(0)), penalty, options).changed(method="def"))


def run_network(setup: Setup, threads: int, client: Any) -> pd.DataFrame:
    """All at once, in memory."""
    question, panel, fdr = ask_network(setup).question, setup.panel(0), setup.options.fdr
    with open_runner(panel, threads, client) as runner:
        nodewise = fit_features(runner, question.penalty, setup.columns(0))
        done = runner.map(test_pairs, pair_work(panel, question, nodewise, fdr), pair_blocks(panel.p))
        edges = Edges(runner, panel, question, nodewise, [aside for _, aside in done])
        table = edges.discoveries([run.view for run, _ in done], fdr)
    table.attrs["set_aside"], warnings = left_out(setup.cohorts[0], setup.study.names, nodewise)
    setup.warnings += [*warnings, *edges.warnings()]
    return table


class Network(Analysis):
    name, keys, files = "network", ("network", "all_pairs"), ("network.parquet", "network_edges.tsv")
    steps = (
        Step("pairs", "shard", True, (*_UNUSED, "fdr", "all_pairs", "intervals", "confidence_level")),
        Step("edges", "pairs", False, _UNUSED),
    )

    def plan(self, setup: Setup, config: Config) -> list[Task]:
        response = ask_network(setup)
        columns = np.arange(len(setup.cohorts[response.cohort].triage.usable), dtype=np.int32)
        # Pairs are stored up to a p of at least 0.1, so that a new `fdr` seldom needs more.
        return [Task(response, columns, True, (1.0 if config.all_pairs else max(config.fdr, 0.1),))]

    def cost(self, stage: str, task: Task, plan: Plan) -> Cost:
        (n, p), penalty, config = plan.shape(task), task.response.question.penalty, plan.config
        if stage == "pairs":
            return Cost(self.sharded_seconds(config, n, p, p, penalty), 4, thread_megabytes=250)
        stored = p * (p - 1) / 2 * min(1, 1.5 * task.extra[0])
        seconds = stored * (1e-6 if config.all_pairs else 3e-7) + 4 * p * config.intervals * nodewise_seconds(
            n, p, penalty
        )
        return Cost(seconds, megabytes=700, disk=stored * (60 if config.all_pairs else 16))

    def sharded_seconds(self, config: Config, n: int, p: int, asked: int, penalty: float) -> float:
        """For each feature, its refits and its half row of the product."""
        return p * (sizes(n, p, penalty)[1] * interval_seconds(n, p, penalty) / 6 + p * (2.3e-11 * n + 2e-8))

    def pending(self, stage: str, task: Task, job: Job) -> Iterator[Piece]:
        if stage == "pairs":  # early blocks have the most partners, so the shards take blocks in turn
            mine = pair_blocks(len(task.columns))[job.index :: job.plan.shards]
            if wanted := [rows for rows in mine if job.lacks(*_block_files(task, rows))]:
                yield partial(_test_pairs, task, job, wanted)
        elif job.lacks(_outcome_file(task)) or job.lacks(*job.load(_outcome_file(task)).tables):
            yield partial(_rank_pairs, task, job)

    def gather(self, tasks: list[Task], job: Job, folder: Path, manifest: Manifest) -> None:
        (task,), plan = tasks, job.plan
        outcome = job.load(_outcome_file(task))
        for number, source in enumerate(outcome.tables):
            name = f"{history.ALL_PAIRS}/part-{number:05d}.parquet" if number else self.files[0]
            with atomic(folder / name) as temporary:
                history.copy_result(store.checked(job.stored(source)), temporary, name)
        # Cytoscape's import recognises the first three columns by their names.
        edges = read_table(folder / self.files[0]).rename(
            columns={"feature_a": "source", "feature_b": "target"}
        )
        edges.insert(1, "interaction", edges["statistic"].gt(0).map({True: "positive", False: "negative"}))
        known = dict(zip(plan.names, plan.annotations["symbol"], strict=True))
        symbols = {name: known[name] for name in (*edges["source"], *edges["target"]) if known[name]}
        for end in ("source", "target") if any(known.values()) else ():
            edges[f"{end}_symbol"] = edges[end].map(symbols)
        write_spreadsheet(edges, folder / self.files[1])
        aside, warnings = left_out(plan.cohorts[task.response.cohort], plan.names, job.nodewise(task))
        manifest.network = NetworkSummary(
            **plan.fitted(task), tests=outcome.tests, discoveries=len(edges), set_aside=aside, symbols=symbols
        )
        manifest.warnings += warnings + outcome.warnings

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        if own := manifest.network:
            found = f"{counted(own.discoveries, 'edge')} {at_rate(manifest)}"
            yield paragraph(
                "Network", f"{found}; {counted(own.tests, 'pair')} tested on {len(own.samples):,} samples."
            )

    def findings(self, table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        a, b = table["feature_a"], table["feature_b"]  # an edge is the same whichever way the matrix lists it
        return table.assign(kind="edge", response="", feature=a.where(a < b, b), partner=b.where(a < b, a))

    def section(self, folder: Path, manifest: Manifest) -> Any:
        return network_section(
            read_table(folder / self.files[0]), manifest, read_table(folder / "results.parquet")
        )


def _block_files(task: Task, rows: range) -> tuple[str, str]:
    """The pairs, and what their block left aside."""
    return f"pairs-{task.keys['pairs']}-{rows.start}.npy", f"pairs-{task.keys['pairs']}-{rows.start}.pickle"


def _outcome_file(task: Task) -> str:
    return f"edges-{task.keys['edges']}.pickle"


def _test_pairs(task: Task, job: Job, wanted: list[range], runner: Runner, panel: Panel) -> str:
    shared, config = (
        pair_work(panel, task.response.question, job.nodewise(task), task.extra[0]),
        job.plan.config,
    )
    at_once = 64 if config.scheduler else job.threads * (1 if config.all_pairs else 4)
    for batch in (wanted[start : start + at_once] for start in range(0, len(wanted), at_once)):
        for rows, (pairs, aside) in zip(
            batch, runner.map(test_pairs, shared, batch, len(batch) / len(wanted)), strict=True
        ):
            pairs_file, aside_file = map(job.stored, _block_files(task, rows))
            with store.writing(pairs_file) as path:
                np.save(path, pairs)
            store.save(aside_file, aside)
    return "pairs"


def _rank_pairs(task: Task, job: Job, runner: Runner, panel: Panel) -> str:
    files, config, tables = (
        [_block_files(task, rows) for rows in pair_blocks(panel.p)],
        job.plan.config,
        list[str](),
    )

    def write(table: pd.DataFrame) -> None:
        tables.insert(0, f"edges-{task.keys['edges']}-{len(tables)}.parquet")
        job.files.append(job.stored(tables[0]))
        with store.writing(job.files[-1]) as path:
            write_table(table, NETWORK, path)

    # Each run is mapped only while a slice of it is read, so that memory holds one part at a time.
    runs = [partial(np.load, store.checked(job.stored(pairs)), mmap_mode="r") for pairs, _ in files]
    edges = Edges(
        runner, panel, task.response.question, job.nodewise(task), [job.load(own) for _, own in files]
    )
    write(edges.discoveries(runs, config.fdr, write if config.all_pairs else None))
    store.save(job.stored(_outcome_file(task)), Outcome(tables, edges.tests, [*edges.warnings()]))
    return "edges"

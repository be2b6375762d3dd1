"""Rank all of the network's pairs, and invert the tests of its discoveries."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._api.columns import NETWORK
from defpipe._api.network import Edges
from defpipe._api.pairs import pair_blocks
from defpipe._pipeline import store
from defpipe._pipeline.job import Job
from defpipe._pipeline.stages.pairs import run_files
from defpipe._results.parquet import write_table


class Outcome(NamedTuple):
    table: str
    parts: list[str]  # of the list of all pairs, strongest first
    tests: int
    set_aside: dict[str, str]
    warnings: list[str]


def outcome_file(job: Job) -> str:
    return f"edges-{job.schedule.stages['edges'].key}.pickle"


def run(job: Job) -> None:
    if not job.lacks(outcome_file(job)):
        outcome = store.load(job.stored(outcome_file(job)))
        if not job.lacks(outcome.table, *outcome.parts):
            return
    plan, network, key = job.plan, job.plan.network, job.schedule.stages["edges"].key
    assert network is not None
    files = [
        [*map(job.stored, run_files(network.key, rows))] for rows in pair_blocks(len(network.fitting.columns))
    ]
    # Each run is mapped only while a slice of it is read, so that memory holds one part at a time.
    runs = [partial(np.load, store.checked(pairs), mmap_mode="r") for pairs, _ in files]
    parts: list[str] = []

    def write(name: str, table: pd.DataFrame) -> str:
        job.files.append(job.stored(name))
        with store.writing(job.stored(name)) as path:
            write_table(table, NETWORK, path)
        return name

    def write_part(table: pd.DataFrame) -> None:
        parts.insert(0, write(f"edges-{key}-{len(parts)}.parquet", table))

    panel, asides = job.panel(network.fitting.group), [store.load(aside) for _, aside in files]
    with job.runner(panel) as runner:
        edges = Edges(runner, panel, network.response.question, job.nodewise(network.fitting), asides)
        found = edges.discoveries(runs, plan.config.fdr, write_part if plan.config.all_pairs else None)
    aside = edges.set_aside(plan.groups[network.fitting.group], plan.names)
    outcome = Outcome(
        write(f"edges-{key}.parquet", found), parts, edges.tests, aside, [*edges.warnings(aside)]
    )
    store.save(job.stored(outcome_file(job)), outcome)
    job.computed.append("edges")

"""What a run will cost, and how to shard it."""

from math import ceil
from timeit import repeat

import numpy as np

from defpipe._analyses.interface import SHARD, Cost
from defpipe._analyses.job import Plan
from defpipe._analyses.registry import ANALYSES, STEPS, wanted
from defpipe._config.model import Config
from defpipe._engine.blas import one_blas_thread
from defpipe._engine.costs import nodewise_seconds
from defpipe._inference.penalty import resolve_penalty
from defpipe._pipeline.schedule import Needs

FLOPS = 6.5e10  # of the core that the costs were fitted on, in a float32 matrix product
PRODUCT_SHARE = 0.4  # of a screen's time, from its profile
START = 1.0  # seconds for a job's imports
BASE_MEGABYTES = 700
ONE_SHARD, TWO_SHARDS, SHARD_SECONDS, CORES = 16, 120, 600, 32
THREAD_SECONDS = 0.25  # the least work that is worth a thread on this machine


def slowness() -> float:
    """How many times slower this machine is than the constants suppose."""
    targets, matrix = np.ones((256, 500), np.float32), np.ones((500, 2000), np.float32)
    with one_blas_thread():
        seconds = np.median(repeat(lambda: targets @ matrix, number=1, repeat=9))
    product = float(FLOPS * seconds / (2 * len(targets) * matrix.size))
    # An older processor is slow at everything, but wider vectors speed up only the products.
    return max(product, 1 - PRODUCT_SHARE + PRODUCT_SHARE * product)


def reading_seconds(plan: Plan) -> float:
    """What Snakemake's own process spends before the first job, for a text file."""
    return 3 + 2.5e-7 * len(plan.samples) * len(plan.names)


def choose_shards(config: Config, n: int, p: int, asked: int) -> int:
    """`auto` looks at neither the cores nor the responses, so that changing them leaves the shards alone."""
    if config.shards != "auto":
        return min(config.shards, p)
    if config.scheduler or config.method in ("ols", "wald"):
        return 1
    penalty = resolve_penalty(config.penalty, n, p)
    seconds = sum(analysis.sharded_seconds(config, n, p, asked, penalty) for analysis in wanted(config))
    if seconds < TWO_SHARDS:  # a second process halves the threads that share one interpreter
        return 1 if seconds < ONE_SHARD else min(2, asked)
    return min(CORES, 8 * ceil(seconds / (CORES * SHARD_SECONDS)), asked)


def threads_for(seconds: float, jobs: int) -> int:
    """Enough for the jobs together to fill a large machine, while each thread has a second's work."""
    return max(1, min(ceil(CORES / jobs), CORES // 2, int(seconds / jobs)))


def costs(plan: Plan) -> dict[str, list[Cost]]:
    """For each stage that the plan has, in the order in which they run."""
    cells = [len(cohort.rows) * len(cohort.triage.usable) for cohort in plan.cohorts]
    found = {"prepare": [Cost(1e-7 * sum(cells), 3.5, disk=12 * sum(cells))], SHARD.stage: []}
    for task in plan.fittings:
        seconds = len(task.columns) * nodewise_seconds(*plan.shape(task), task.response.question.penalty)
        found[SHARD.stage].append(Cost(seconds, disk=1000 * len(task.columns)))
    for stage in STEPS:
        for name, tasks in plan.tasks.items():
            for task in (task for task in tasks if stage in task.keys):
                found.setdefault(stage, []).append(ANALYSES[name].cost(stage, task, plan))
    rows, responses = len(plan.asked) * len(plan.config.responses), max(1, len(plan.config.responses))
    gathering = {"aggregate": 2e-5 * rows, "report": 2.5 * responses, "publish": 0}
    found |= {stage: [Cost(seconds, 0, megabytes=2e-3 * rows)] for stage, seconds in gathering.items()}
    if plan.config.sample_values:  # the residuals that the report shows
        found["aggregate"].append(Cost(1 + 1e-8 * sum(cells), 2))
    return found


def stage_needs(plan: Plan, stage: str, own: list[Cost], jobs: int) -> Needs:
    seconds, parallel = sum(cost.seconds for cost in own), stage in STEPS and not plan.config.scheduler
    threads = threads_for(seconds, jobs) if parallel else 1
    matrix = 8e-6 * max(len(cohort.rows) * len(cohort.triage.usable) for cohort in plan.cohorts)
    scratch = (30 + 3e-3 * len(plan.names)) * (stage in STEPS)
    megabytes = max(
        (cost.copies + threads * cost.thread_copies) * matrix
        + cost.megabytes
        + threads * (cost.thread_megabytes + scratch)
        for cost in own
    )
    most = max(1, int(seconds / jobs / THREAD_SECONDS)) if parallel else 1
    return Needs(
        threads=threads,
        most_threads=most,
        megabytes=ceil(BASE_MEGABYTES + megabytes),
        cpu_seconds=START + seconds / jobs,
    )


def disk_bytes(plan: Plan) -> float:
    return 8 * len(plan.samples) * len(plan.names) + sum(
        cost.disk for own in costs(plan).values() for cost in own
    )

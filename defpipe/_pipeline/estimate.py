"""What a run will cost, and how to shard it."""

from math import ceil, floor, log2
from timeit import repeat

import numpy as np

from defpipe._analyses.catalogue import wanted
from defpipe._analyses.interface import analysis_of
from defpipe._analyses.layout import Layout
from defpipe._config.model import Config
from defpipe._engine.blas import one_blas_thread
from defpipe._engine.costs import Cost
from defpipe._inference.penalty import resolve_penalty
from defpipe._pipeline.outline import Needs

FLOPS = 6.5e10  # of the core that the costs were fitted on, in a float32 matrix product
PRODUCT_SHARE = 0.4  # of a screen's time, from its profile
START = 1.0  # seconds for a job's imports
THREAD_SECONDS = 0.25  # the least work that is worth a thread on this machine
BASE_MEGABYTES = 700
# The most CPU seconds for each.
ONE_SHARD = 16
TWO_SHARDS = 120
SHARD_SECONDS = 600  # on the clock, at which a large run aims
JOB_SECONDS = 8  # the least that is worth a job of its own, when responses can be cut apart
BATCH_BYTES = 1.5e8  # of results, which the rules that follow hold in memory a batch at a time
CORES = 32  # of a large machine


def slowness() -> float:
    """Measure how many times slower this machine is than the constants suppose."""
    targets = np.ones((256, 500), np.float32)
    matrix = np.ones((500, 2000), np.float32)
    with one_blas_thread():
        seconds = np.median(repeat(lambda: targets @ matrix, number=1, repeat=9))
    product = float(FLOPS * seconds / (2 * len(targets) * matrix.size))
    # An older processor is slow at everything, but wider vectors speed up only the products.
    return max(product, 1 - PRODUCT_SHARE + PRODUCT_SHARE * product)


def reading_seconds(layout: Layout) -> float:
    """Estimate the time to start Snakemake, and to read the study from a text file."""
    return 3 + 2.5e-7 * len(layout.samples) * len(layout.names)


def choose_shards(config: Config, n: int, p: int, asked: int) -> int:
    """Choose the number of shards. `auto` ignores the cores and the responses, so that they change no key."""
    if config.shards != "auto":
        return min(config.shards, p)
    if config.scheduler or config.test.fits_all_at_once:
        return 1
    penalty = resolve_penalty(config.penalty, n, p)
    seconds = sum(
        analysis.sharded_seconds(config, n, p, asked, penalty)
        for analysis in map(analysis_of, wanted(config))
    )
    if seconds < TWO_SHARDS:  # a second process halves the threads that share one interpreter
        return 1 if seconds < ONE_SHARD else min(2, asked)
    return min(CORES, 8 * ceil(seconds / (CORES * SHARD_SECONDS)), asked)


def choose_batches(costs: list[Cost], shards: int) -> int:
    """Choose how many batches share these members' costs: a power of two, so that any cores divide evenly."""
    seconds = sum(cost.seconds for cost in costs) / shards
    for_cores = min(seconds / JOB_SECONDS, max(CORES / shards, seconds / SHARD_SECONDS))
    for_memory = sum(cost.disk for cost in costs) / BATCH_BYTES
    return 2 ** max(0, floor(log2(max(for_cores, 1))), ceil(log2(max(for_memory, 1))))


def threads_for(job_seconds: float, jobs: int) -> int:
    """Choose enough threads for the jobs together to fill a large machine, while each has a second's work."""
    return max(1, min(ceil(CORES / jobs), CORES // 2, int(job_seconds)))


def gathering_costs(layout: Layout, config: Config) -> dict[str, list[Cost]]:
    """Estimate the costs of the rules that follow the fits."""
    responses = layout.response_count
    rows = len(layout.asked) * responses
    costs = {
        "aggregate": [
            Cost(0.03 * responses + 4e-6 * rows, copies=0, megabytes=min(2e-4 * rows, 1200) + 5e-5 * rows)
        ],
        "report": [
            Cost(2 * min(max(responses, 1), 6) + 0.03 * responses + 1e-6 * rows, copies=0, megabytes=300)
        ],
        "publish": [Cost(0, copies=0)],
    }
    if config.has_responses:  # the residuals that the report shows
        costs["aggregate"].append(Cost(1 + 6e-8 * max(_panel_sizes(layout)), copies=2))
    return costs


def job_needs(
    layout: Layout, costs: list[Cost], jobs: int, fits: bool, local: bool = True, batches: int = 1
) -> Needs:
    """Work out what each of the `jobs` that share these costs needs.

    The rule has this many such `batches`.
    Only a job that `fits` uses the solver, and it has threads only if that is `local`, not on Dask.
    """
    seconds = sum(cost.seconds for cost in costs)
    threaded = fits and local
    threads = threads_for(seconds / jobs, jobs * batches) if threaded else 1
    matrix_megabytes = 8e-6 * max(_panel_sizes(layout))
    scratch_megabytes = 30 + 3e-3 * len(layout.names) if fits else 0
    held_megabytes = 2e-6 * min(BATCH_BYTES, sum(cost.disk for cost in costs) / jobs)
    eigenvector_megabytes = 16e-6 * max(cohort.eigenvector_cells for cohort in layout.cohorts)
    megabytes = (
        held_megabytes
        + eigenvector_megabytes
        + max(
            (cost.copies + threads * cost.thread_copies) * matrix_megabytes
            + cost.megabytes
            + threads * (cost.thread_megabytes + scratch_megabytes)
            for cost in costs
        )
    )
    # A job that is mostly imports takes one core, and so can run beside another.
    is_long = threaded and seconds / jobs > START
    return Needs(
        threads=threads,
        most_threads=int(seconds / jobs / THREAD_SECONDS) if is_long else 1,
        megabytes=ceil(BASE_MEGABYTES + megabytes),
        cpu_seconds=START + seconds / jobs,
    )


def _panel_sizes(layout: Layout) -> list[int]:
    """Count the values in each cohort's panel."""
    return [n * p for n, p in map(layout.shape, range(len(layout.cohorts)))]

"""What a run will cost, from the size of its data.

The constants are fitted to real and simulated studies of 71 to 20,000 samples on one 2.6 GHz core, and
benchmarks/scale.py checks them. Other correlations among the genes move the truth by a factor of about 2.
Shards and requests use them as they are, so that a plan is the same on every machine.
"""

from math import ceil
from timeit import repeat

import numpy as np

from defpipe._api.blas import one_blas_thread
from defpipe._config.model import Config
from defpipe._inference.panel import COMPACT_RATIO
from defpipe._inference.penalty import resolve_penalty
from defpipe._pipeline.plan import Plan, Testing, candidate_level
from defpipe._pipeline.schedule import Needs

PASSES = 8.5e-11  # seconds for each cell of the matrix, over the passes that one fit needs
FLOPS = 6.5e10  # of that core, in a float32 matrix product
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


def _sizes(n: int, p: int, penalty: float) -> tuple[int, float]:
    """The length of a column inside the solver, and a typical support."""
    return p if n >= COMPACT_RATIO * p else n, min(p, n, 1.9 * p**0.17 / max(penalty, 1e-3) ** 0.9)


def _nodewise_seconds(n: int, p: int, penalty: float) -> float:
    length, support = _sizes(n, p, penalty)
    return 1e-4 + length * (PASSES * p + 3.8e-10 * support**2)


def _interval_seconds(n: int, p: int, penalty: float) -> float:
    """Three searches, each of which starts from a fit."""
    length, support = _sizes(n, p, penalty)
    return 2e-4 + length * (PASSES * p + 6e-9 * support)


def _test_seconds(config: Config, n: int, p: int, penalty: float, two_stage: bool) -> float:
    """For one feature and one response."""
    if config.method in ("ols", "wald"):
        return 1e-9 * n * p
    if config.feature_family != "gaussian":
        return 4e-3 + 2e-8 * n * p
    if two_stage:
        return 1.25 * _nodewise_seconds(n, p, penalty)
    share = 1 / 3 if config.method == "debiased" else config.intervals
    return 1e-5 + share * _interval_seconds(n, p, penalty)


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
    seconds = asked * (_nodewise_seconds(n, p, penalty) + _test_seconds(config, n, p, penalty, False))
    if config.network:
        seconds += p * _pair_seconds(n, p, penalty)
    if (
        seconds < TWO_SHARDS
    ):  # a second process costs little, and halves the threads that share one interpreter
        return 1 if seconds < ONE_SHARD else min(2, asked)
    return min(CORES, 8 * ceil(seconds / (CORES * SHARD_SECONDS)), asked)


def threads_for(seconds: float, jobs: int) -> int:
    """Enough for the jobs together to fill a large machine, while each thread has a second's work."""
    return max(1, min(ceil(CORES / jobs), CORES // 2, int(seconds / jobs)))


def _pair_seconds(n: int, p: int, penalty: float) -> float:
    """For one feature: its refits, and its half row of the product."""
    refits = _sizes(n, p, penalty)[1] * _interval_seconds(n, p, penalty) / 6
    return refits + p * (2.3e-11 * n + 2e-8)


def _shape(plan: Plan, group: int) -> tuple[int, int]:
    return len(plan.groups[group].cohort.rows), len(plan.groups[group].triage.usable)


def _screen_seconds(plan: Plan, screen: Testing) -> float:
    (n, p), question, config = _shape(plan, screen.response.group), screen.response.question, plan.config
    two_stage = question.family != "gaussian" or bool(config.weights or config.feature_weights)
    tests = len(screen.fitting.columns) * _test_seconds(config, n, p, question.penalty, two_stage)
    return tests + len(screen.contrasts) * 3e-8 * n * p


def stage_needs(plan: Plan) -> dict[str, Needs]:
    """For each stage that the plan has, in the order in which they run."""
    config, cells = plan.config, [n * p for n, p in (_shape(plan, g) for g in range(len(plan.groups)))]
    matrix, rows = 8e-6 * max(cells), len(plan.asked) * len(plan.screens)
    widest = max(_shape(plan, g)[1] for g in range(len(plan.groups)))

    def needs(seconds: float, copies: float, jobs: int = 1, extra: float = 0, parallel: bool = True) -> Needs:
        threads = threads_for(seconds, jobs) if parallel and not config.scheduler else 1
        scratch = threads * (30 + 3e-3 * widest) if parallel else 0
        megabytes = ceil(BASE_MEGABYTES + copies * matrix + scratch + extra)
        most = max(1, int(seconds / jobs / THREAD_SECONDS)) if parallel and not config.scheduler else 1
        return Needs(
            threads=threads, most_threads=most, megabytes=megabytes, cpu_seconds=START + seconds / jobs
        )

    fitting = sum(
        len(f.columns) * _nodewise_seconds(*_shape(plan, f.group), f.penalty) for f in plan.fittings
    )
    testing = sum(_screen_seconds(plan, screen) for screen in plan.screens)
    plain = all(screen.response.question.family == "gaussian" for screen in plan.screens)
    # A doubled design is three matrices, and a feature in the response's fit builds one of its own.
    simple = plain and config.method in ("def", "robust", "debiased") and config.feature_family == "gaussian"
    derived = not simple or config.weights or config.feature_weights or config.contrasts or config.new_samples
    stages = {
        "prepare": needs(1e-7 * sum(cells), 3.5, parallel=False),
        "shard": needs(fitting + testing, 1.5, plan.shards),
    }
    if derived:
        stages["shard"].megabytes += ceil(3 * matrix * (1 + stages["shard"].threads))
    if plan.network:
        (n, p), penalty = _shape(plan, plan.network.fitting.group), plan.network.fitting.penalty
        stages["pairs"] = needs(p * _pair_seconds(n, p, penalty), 4, plan.shards)
        stages["pairs"].megabytes += 250 * stages["pairs"].threads
        intervals = 4 * p * config.intervals * _nodewise_seconds(n, p, penalty)
        stages["edges"] = needs(
            _stored_pairs(plan) * (1e-6 if config.all_pairs else 3e-7) + intervals, 1.5, extra=700
        )
    if plan.calibration:
        first = plan.screens[0].fitting
        one = _shape(plan, first.group)[1] * _nodewise_seconds(*_shape(plan, first.group), first.penalty)
        shuffles = (
            0 if simple and not config.weights else min(config.replicates, max(50, config.replicates // 4))
        )
        whole = (
            _screen_seconds(plan, plan.screens[0])
            * len(plan.calibration.fitting.columns)
            / max(len(first.columns), 1)
        )
        stages["calibrate"] = needs(config.replicates * (0.05 + one / 10) + shuffles * whole, 10)
    stages["aggregate"] = needs(2e-5 * rows, 0, extra=2e-3 * rows, parallel=False)
    stages["report"] = needs(2.5 * max(1, len(plan.screens)), 0, extra=2e-3 * rows, parallel=False)
    stages["publish"] = Needs(megabytes=200, cpu_seconds=0.5)
    return stages


def _stored_pairs(plan: Plan) -> float:
    if not plan.network:
        return 0
    p = len(plan.network.fitting.columns)
    return p * (p - 1) / 2 * min(1, 1.5 * candidate_level(plan.config))


def disk_bytes(plan: Plan) -> float:
    panels = sum(12 * n * p for n, p in (_shape(plan, g) for g in range(len(plan.groups))))
    fits = sum(1000 * len(fitting.columns) for fitting in plan.fittings)
    tables = len(plan.screens) * (300 * len(plan.asked) + 4e6)
    pairs = _stored_pairs(plan) * (60 if plan.config.all_pairs else 16)
    return 8 * len(plan.samples) * len(plan.names) + panels + fits + tables + pairs

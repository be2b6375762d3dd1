"""Split the work on one panel into blocks of columns."""

from collections.abc import Callable
from itertools import chain
from math import ceil

import numpy as np

from defpipe._engine.runner import Runner
from defpipe._inference.interface import Question
from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.panel import Panel
from defpipe._inference.registry import procedure_for
from defpipe._inference.rows import Rows, blank_rows
from defpipe._inference.sets import fit_for_sets
from defpipe._inference.signals import Chain, follow_chains, promising
from defpipe._solver.fits import Fits, concatenate, empty_fits
from defpipe._solver.state import Floats, Indices

BLOCK = 256  # targets in one pass: enough to keep the product at full speed
BLOCKS_A_THREAD = 4  # so that the threads end together


def blocks(count: int, runner: Runner, most: int = BLOCK) -> list[slice]:
    size = min(most, max(16, ceil(count / (BLOCKS_A_THREAD * runner.threads))))
    return [slice(start, start + size) for start in range(0, count, size)]


def fit_features(runner: Runner, penalty: float, features: Indices) -> Fits:
    fitted = runner.map(
        fit_nodewise, [penalty], [features[block] for block in blocks(len(features), runner, 2 * BLOCK)]
    )
    return concatenate([empty_fits(0), *fitted])


def test_features(
    runner: Runner, panel: Panel, question: Question, features: Indices, nodewise: Callable[[], Fits]
) -> tuple[Rows, list[str]]:
    """The rows, and remarks on the response's fit. `nodewise` is called only if the method needs its fits."""
    procedure = procedure_for(panel, question)
    fits = nodewise() if procedure.needs_nodewise else empty_fits(len(features))
    shared = procedure.setup(panel, question)
    items = [(features[block], fits.take(block)) for block in blocks(len(features), runner)]
    rows = np.concatenate([blank_rows(0), *runner.map(_test_block, [question, shared], items)])
    rows["marginal_statistic"], rows["marginal_effect"] = question.model.marginal(panel, features)
    return rows, list(procedure.remarks(panel, question, shared))


def _test_block(panel: Panel, question: Question, shared: object, item: tuple[Indices, Fits]) -> Rows:
    return procedure_for(panel, question).test(panel, question, shared, *item)


def find_intervals(
    runner: Runner, panel: Panel, question: Question, features: Indices, nodewise: Fits
) -> Floats:
    """Each feature's estimate and two ends, for a procedure whose test leaves them out."""
    procedure = procedure_for(panel, question)
    assert procedure.interval is not None
    items = [(j, nodewise.take(slice(at, at + 1))) for at, j in enumerate(features.tolist())]
    found = runner.map(procedure.interval, [question, procedure.setup(panel, question)], items)
    return np.reshape(found, (-1, 3))


def find_chains(
    runner: Runner, panel: Panel, question: Question, features: Indices, nodewise: Fits, tests: int
) -> list[Chain]:
    """`features` may lead, and are some of the `tests` that do in all."""
    work = fit_for_sets(panel, question)
    leads = promising(panel, work, features, nodewise, tests)
    items = [leads[block] for block in blocks(len(leads), runner)]
    return [*chain.from_iterable(runner.map(follow_chains, [question, work, tests], items))]

"""Run the tests of one response over a panel, a block of columns at a time."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from defpipe._engine.blocks import BLOCK, blocks
from defpipe._engine.runner import Runner
from defpipe._inference import linear
from defpipe._inference.interface import ALWAYS_GUARDED, Procedure, Question
from defpipe._inference.p_values import decisive, log_p_value
from defpipe._inference.panel import Panel
from defpipe._inference.registry import intervals_outside, procedure_for
from defpipe._inference.rows import Rows, blank_rows
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices

LIGHT_BLOCK = 16_384  # features at once, where a test needs no fit of its own
RATIOS_BLOCK = 32


def test_features(
    runner: Runner,
    panel: Panel,
    question: Question,
    features: Indices,
    nodewise: Fits,
    highest_fdr: float | None = None,
    shared: object = None,
) -> tuple[Rows, list[str]]:
    """Test the features, whose `nodewise` fits are given, and remark on the response's fit.

    If these are all the features that will be corrected together, `highest_fdr` is the highest rate for that.
    Weak p-values then need the guard only if they would be discoveries at that rate. `shared` is the
    procedure's work on the response, if that is done.
    """
    procedure = procedure_for(panel, question)
    shared = shared or procedure.setup(panel, question)
    rows = _test_guarded(runner, procedure, question, shared, (features, nodewise), highest_fdr)
    rows["marginal_statistic"], rows["marginal_effect"] = question.model.marginal(panel, features)
    remarks = list(procedure.remarks(panel, question, shared))
    if question.settings.method == "def" and question.model.for_sets() is not question.model:
        as_linear = replace(question, model=question.model.for_sets()).changed(intervals=False)
        shared = linear.setup(panel, as_linear)
        beside = _test_guarded(runner, linear.PROCEDURE, as_linear, shared, (features, nodewise), highest_fdr)
        rows["linear_statistic"], rows["linear_log_tail"] = beside["statistic"], beside["log_tail"]
    return rows, remarks


def setup_together(panel: Panel, questions: list[Question]) -> list[object]:
    """Fit the responses that take the linear test as one matrix. The others get None."""
    places = [
        at for at, question in enumerate(questions) if procedure_for(panel, question) == linear.PROCEDURE
    ]
    works = linear.setup_together(panel, [questions[at] for at in places]) if places else []
    by_place = dict(zip(places, works, strict=True))
    return [by_place.get(at) for at in range(len(questions))]


def _test_guarded(
    runner: Runner,
    procedure: Procedure,
    question: Question,
    shared: object,
    item: tuple[Indices, Fits],
    highest_fdr: float | None,
) -> Rows:
    """Test some features, given with their fits, and guard each p-value that may come to decide something."""
    if highest_fdr is None or question.guard_below <= ALWAYS_GUARDED:
        return _test_in_blocks(runner, procedure, question, shared, item)
    rows = _test_in_blocks(runner, procedure, replace(question, ceiling=ALWAYS_GUARDED), shared, item)
    p_values = np.exp(log_p_value(rows["statistic"], rows["df"]))
    weak = decisive(p_values, highest_fdr) & (p_values >= ALWAYS_GUARDED) & (p_values < question.guard_below)
    if weak.any():
        features, fits = item
        plain = question.changed(intervals=False)
        again = _test_in_blocks(runner, procedure, plain, shared, (features[weak], fits.take(weak)))
        rows["log_tail"][weak], rows["tail_note"][weak] = again["log_tail"], again["tail_note"]
    return rows


def _test_in_blocks(
    runner: Runner, procedure: Procedure, question: Question, shared: object, item: tuple[Indices, Fits]
) -> Rows:
    features, fits = item
    settings = question.settings
    is_light = procedure == linear.PROCEDURE and settings.method == "def" and not settings.intervals
    if is_light and question.guard_below <= ALWAYS_GUARDED:
        cuts = [slice(start, start + LIGHT_BLOCK) for start in range(0, len(features), LIGHT_BLOCK)]
    else:
        cuts = blocks(len(features), runner, BLOCK)
    items = [(features[block], fits.take(block)) for block in cuts]
    parts = runner.map(_test_block, [procedure.test, question, shared], items)
    return parts[0] if len(parts) == 1 else np.concatenate([blank_rows(0), *parts])


def _test_block(
    panel: Panel, test: Callable[..., Rows], question: Question, shared: object, item: tuple[Indices, Fits]
) -> Rows:
    return test(panel, question, shared, *item)


def find_intervals(runner: Runner, question: Question, sets: Indices, fits: Fits) -> Floats:
    """Estimate each set's first feature given those outside the set: a row of its estimate and two ends."""
    size = max(1, min(RATIOS_BLOCK, ceil(len(sets) / runner.threads)))
    cuts = [slice(start, start + size) for start in range(0, len(sets), size)]
    found = runner.map(intervals_outside, [question], [(sets[cut], fits.take(cut)) for cut in cuts])
    return np.concatenate([np.empty((0, 3)), *found])

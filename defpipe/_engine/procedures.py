"""Run the tests of one response over a panel, a block of columns at a time."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from defpipe._engine.blocks import BLOCK, blocks
from defpipe._engine.runner import Runner
from defpipe._inference import linear
from defpipe._inference.interface import ALWAYS_GUARDED, Procedure, Question
from defpipe._inference.marginal import marginal_log_p
from defpipe._inference.p_values import decisive, log_p_value
from defpipe._inference.panel import Panel
from defpipe._inference.registry import intervals_outside, procedure_for
from defpipe._inference.rows import Rows, blank_rows
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices

LIGHT_BLOCK = 16_384  # features at once, where a test needs no fit of its own
RATIOS_BLOCK = 128


class Screened(NamedTuple):
    """Some features' tests against one response."""

    rows: Rows
    remarks: list[ResponseDoubt]  # on the response's fit
    scale: float | None  # by which the statistics were divided; None if the panel has no controls


def test_features(
    runner: Runner,
    panel: Panel,
    question: Question,
    features: Indices,
    nodewise: Fits,
    highest_fdr: float | None = None,
    shared: object = None,
) -> Screened:
    """Test the features, whose `nodewise` fits are given, and remark on the response's fit.

    If these are all the features that will be corrected together, `highest_fdr` is the highest rate for that.
    Weak p-values then need the guard only if they would be discoveries at that rate. `shared` is the
    procedure's work on the response, if that is done.
    """
    procedure = procedure_for(panel, question)
    shared = shared or procedure.setup(panel, question)
    rows = _test_guarded(runner, procedure, question, shared, (features, nodewise), highest_fdr)
    rows["marginal_statistic"], rows["marginal_effect"] = question.reported_model.marginal(panel, features)
    rows["marginal_log_p"] = marginal_log_p(panel, question, features, rows["marginal_statistic"])
    remarks = list(procedure.remarks(panel, question, shared))
    if question.settings.test.tests_sets and question.model.for_sets() is not question.model:
        as_linear = replace(question, model=question.model.for_sets()).changed(intervals=False)
        beside = procedure_for(panel, as_linear) if panel.controls else linear.PROCEDURE
        work = beside.setup(panel, as_linear)
        linear_rows = _test_guarded(runner, beside, as_linear, work, (features, nodewise), highest_fdr)
        rows["linear_statistic"], rows["linear_log_tail"] = linear_rows["statistic"], linear_rows["log_tail"]
    return Screened(
        rows, remarks, procedure.scale_of(shared) if panel.controls and procedure.scale_of else None
    )


def setup_together(
    runner: Runner, panel: Panel, questions: list[Question], features: Indices, nodewise: Fits
) -> list[Any]:
    """Do together the shared work of the responses that take the linear test. The others get None.

    They are fitted as one matrix, and each feature's Rˣ is formed once for the divisors of them all.
    """
    places = [
        at for at, question in enumerate(questions) if procedure_for(panel, question) == linear.PROCEDURE
    ]
    found = linear.setup_together(panel, [questions[at] for at in places]) if places else []
    works = dict(zip(places, found, strict=True))
    corrected = [at for at in places if works[at].correction.residual is not None]
    if corrected and len(features):
        corrections = [works[at].correction for at in corrected]
        items = [
            (features[block], nodewise.take(block)) for block in blocks(len(features), runner, 4 * BLOCK)
        ]
        divisors = np.full((len(corrected), panel.p), np.nan)
        divisors[:, features] = np.hstack(runner.map(linear.find_divisors, [corrections], items, share=0))
        works |= {at: works[at]._replace(divisors=row) for at, row in zip(corrected, divisors, strict=True)}
    return [works.get(at) for at in range(len(questions))]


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
    is_light = (
        procedure == linear.PROCEDURE and not question.settings.test.studentises and not question.inverts_test
    )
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

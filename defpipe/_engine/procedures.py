"""Run the tests of one response over a panel, a block of columns at a time."""

from collections.abc import Callable

import numpy as np

from defpipe._engine.blocks import blocks
from defpipe._engine.runner import Runner
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.registry import procedure_for
from defpipe._inference.rows import Rows, blank_rows
from defpipe._solver.fits import Fits, empty_fits
from defpipe._solver.state import Floats, Indices


def test_features(
    runner: Runner, panel: Panel, question: Question, features: Indices, nodewise: Callable[[], Fits]
) -> tuple[Rows, list[str]]:
    """Test the features, and remark on the response's fit. `nodewise` is called only if it is needed."""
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
    """Find each feature's estimate and two ends, for a procedure whose test leaves them out."""
    procedure = procedure_for(panel, question)
    assert procedure.interval is not None
    items = [(j, nodewise.take(slice(at, at + 1))) for at, j in enumerate(features.tolist())]
    found = runner.map(procedure.interval, [question, procedure.setup(panel, question)], items)
    return np.reshape(found, (-1, 3))

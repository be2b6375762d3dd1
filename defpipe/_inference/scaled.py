"""The default's one step for a test that has no whitened form: the controls' statistics set its scale."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from defpipe._inference.correction import probe_chunks, scale_of
from defpipe._inference.interface import Procedure, Question
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices


class ScaledWork(NamedTuple):
    shared: Any  # the test's own work on the response
    scale: float


def with_scale(procedure: Procedure) -> Procedure:
    """Make a test divide its statistics by the scale that it finds in the panel's controls."""
    return procedure._replace(
        setup=partial(_setup, procedure),
        test=partial(_test, procedure),
        remarks=partial(_remarks, procedure),
        scale_of=attrgetter("scale"),
    )


def _setup(procedure: Procedure, panel: Panel, question: Question) -> ScaledWork:
    """Do the test's own shared work, and run it on the controls."""
    controls = panel.controls
    assert controls is not None and controls.penalty in (None, question.penalty)
    shared = procedure.setup(panel, question)
    plain = question.changed(intervals=False, tails="normal")
    rows = np.concatenate(
        [
            procedure.test(panel, plain, shared, controls.features[chunk], controls.fits.take(chunk))
            for chunk in probe_chunks(len(controls.features), panel.n)
        ]
    )
    return ScaledWork(shared, scale_of(rows["statistic"][rows["status"] == "ok"]))


def _test(
    procedure: Procedure,
    panel: Panel,
    question: Question,
    work: ScaledWork,
    features: Indices,
    nodewise: Fits,
) -> Rows:
    return procedure.test(panel, replace(question, scale=work.scale), work.shared, features, nodewise)


def _remarks(
    procedure: Procedure, panel: Panel, question: Question, work: ScaledWork
) -> Iterable[ResponseDoubt]:
    return procedure.remarks(panel, question, work.shared)

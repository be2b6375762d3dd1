"""Which model serves which family, and which module answers which question."""

from typing import Any

import numpy as np

from defpipe._inference import debiased, linear, ols, orthogonalised, survival, wald
from defpipe._inference.cox import Cox
from defpipe._inference.interface import Procedure, Question
from defpipe._inference.models import Binomial, Gaussian, Model, Poisson
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, blank_rows
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices

Both = tuple[linear.LinearWork, orthogonalised.TwoStageWork]

MODELS: dict[str, type[Model]] = {model.name: model for model in (Gaussian, Binomial, Poisson, Cox)}
METHODS = {
    "def": linear.PROCEDURE,
    "robust": linear.PROCEDURE,
    "debiased": debiased.PROCEDURE,
    "ols": ols.PROCEDURE,
    "wald": wald.PROCEDURE,
}


def procedure_for(panel: Panel, question: Question) -> Procedure:
    if question.settings.method != "def":
        return METHODS[question.settings.method]
    if question.model.def_test == "score":
        return survival.PROCEDURE
    if question.model.def_test == "two-stage" or question.model.weights is not None or panel.weighted:
        return orthogonalised.PROCEDURE
    return linear.PROCEDURE if (panel.families == "gaussian").all() else _EITHER


def _setup_both(panel: Panel, question: Question) -> Both:
    return linear.setup(panel, question), orthogonalised.setup(panel, question)


def _test_either(panel: Panel, question: Question, shared: Both, features: Indices, nodewise: Fits) -> Rows:
    """Gaussian features keep their intervals when others in the matrix are not Gaussian."""
    rows, plain = blank_rows(len(features)), panel.families[features] == "gaussian"
    rows[plain] = linear.test(panel, question, shared[0], features[plain], nodewise.take(plain))
    rows[~plain] = orthogonalised.test(panel, question, shared[1], features[~plain], nodewise.take(~plain))
    return rows


def _pairs_of_either(
    panel: Panel, question: Question, features: Indices, nodewise: Fits
) -> tuple[Floats, Floats]:
    y, x = linear.residual_pairs(panel, question, features, nodewise)
    if (rest := panel.families[features] != "gaussian").any():
        y[rest], x[rest] = orthogonalised.residual_pairs(panel, question, features[rest], nodewise.take(rest))
    return y, x


_EITHER = Procedure(
    _setup_both,
    _test_either,
    lambda panel, question, both: linear.remarks(panel, question, both[0]),
    residual_pairs=_pairs_of_either,
)


def add_intervals(
    rows: Rows, panel: Panel, question: Question, shared: Any, features: Indices, nodewise: Fits
) -> None:
    """Fill in the first rows' intervals, if the procedure's test leaves them out."""
    if interval := procedure_for(panel, question).interval:
        for row in np.flatnonzero(rows["status"][: len(features)] == "ok").tolist():
            found = interval(panel, question, shared, (features[row], nodewise.take(slice(row, row + 1))))
            rows["estimate"][row], rows["ci_lower"][row], rows["ci_upper"][row] = found

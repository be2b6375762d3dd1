"""Which module answers which question."""

from defpipe._inference import debiased, linear, ols, orthogonalised, wald
from defpipe._inference.interface import Procedure, Question, Rows, blank_rows
from defpipe._inference.panel import Panel
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices

Both = tuple[linear.LinearWork, orthogonalised.TwoStageWork]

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
    if not question.model.linear or question.model.weights is not None or panel.weighted:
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


_EITHER = Procedure(
    _setup_both, _test_either, lambda panel, question, both: linear.remarks(panel, question, both[0])
)

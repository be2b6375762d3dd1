"""Which model serves which family, and which module answers which question."""

import numpy as np
from numpy.typing import NDArray

from defpipe._config.methods import DEBIASED, DEF, OLS, ROBUST, WALD
from defpipe._inference import debiased, hazards, linear, odds, ols, orthogonalised, ratios, survival, wald
from defpipe._inference.correction import Correction
from defpipe._inference.cox import Cox, Martingale
from defpipe._inference.interface import Procedure, Question
from defpipe._inference.models import Binomial, Gaussian, Model, Poisson
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, blank_rows, put_intervals
from defpipe._inference.scaled import with_scale
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices

Both = tuple[linear.LinearWork, orthogonalised.TwoStageWork]

# All but the last can be named in `family`.
MODELS: dict[str, type[Model]] = {
    model.name: model for model in (Gaussian, Binomial, Poisson, Cox, Martingale)
}
METHODS = {
    DEF.name: linear.PROCEDURE,
    ROBUST.name: linear.PROCEDURE,
    DEBIASED.name: debiased.PROCEDURE,
    OLS.name: ols.PROCEDURE,
    WALD.name: wald.PROCEDURE,
}


def usual_model(has_two_levels: bool) -> type[Model]:
    """Choose the model that a response takes when no family is named."""
    return Binomial if has_two_levels else Gaussian


def feature_families(block: Floats, wanted: str) -> NDArray[np.str_]:
    """Name the model of each row of `block`, or "" where its values do not suit the `wanted` family."""
    if wanted in MODELS:
        return np.where(MODELS[wanted].fits_features(block), wanted, "")
    return np.where(Binomial.fits_features(block), Binomial.name, Gaussian.name)


def procedure_for(panel: Panel, question: Question) -> Procedure:
    """Choose the test that answers a question. On a whitened panel, the linear test finds its own scale."""
    procedure = unscaled_procedure(panel, question)
    return with_scale(procedure) if panel.controls and not panel.background else procedure


def correction_for(panel: Panel, question: Question) -> Correction:
    """Work out what a response's linear statistics are divided by, for the tests of its contrasts."""
    if panel.controls is None:
        return Correction()
    work = procedure_for(panel, question).setup(panel, question.changed(intervals=False))
    return work.correction if panel.background else Correction(work.scale)


def unscaled_procedure(panel: Panel, question: Question) -> Procedure:
    """Choose the test that answers a question, from its method, its model and the features' families."""
    if not question.settings.test.takes_any_model:
        return METHODS[question.settings.method]
    if question.model.def_test == "score":
        return survival.PROCEDURE
    if question.model.def_test == "two-stage" or question.model.weights is not None or panel.weighted:
        return orthogonalised.PROCEDURE
    return linear.PROCEDURE if panel.are_linear.all() else _EITHER


def _setup_both(panel: Panel, question: Question) -> Both:
    """Do the shared work of both the linear and the two-stage test."""
    return linear.setup(panel, question), orthogonalised.setup(panel, question)


def _test_either(panel: Panel, question: Question, shared: Both, features: Indices, nodewise: Fits) -> Rows:
    """Test Gaussian features by the linear test, and the others by the two-stage one.

    So Gaussian features keep their intervals when others in the matrix are not Gaussian.
    """
    rows = blank_rows(len(features))
    plain = panel.are_linear[features]
    rows[plain] = linear.test(panel, question, shared[0], features[plain], nodewise.take(plain))
    rows[~plain] = orthogonalised.test(panel, question, shared[1], features[~plain], nodewise.take(~plain))
    return rows


def _pairs_of_either(
    panel: Panel, question: Question, features: Indices, nodewise: Fits
) -> tuple[Floats, Floats]:
    """Return each feature's Rʸ and Rˣ: the linear test's if it is Gaussian, else the two-stage test's."""
    y, x = linear.residual_pairs(panel, question, features, nodewise)
    rest = ~panel.are_linear[features]
    if rest.any():
        y[rest], x[rest] = orthogonalised.residual_pairs(panel, question, features[rest], nodewise.take(rest))
    return y, x


_EITHER = Procedure(
    _setup_both,
    _test_either,
    lambda panel, question, both: linear.remarks(panel, question, both[0]),
    residual_pairs=_pairs_of_either,
)


def intervals_outside(panel: Panel, question: Question, item: tuple[Indices, Fits]) -> Floats:
    """Estimate each set's first feature given those outside the set: a row of its estimate and two ends.

    `item` holds the sets, padded with −1, and each first feature's fit outside its set. Counts get NaN.
    """
    model = question.reported_model
    if model.def_test == "linear":
        return linear.intervals(panel, question, *item)
    if model.ratio is None:
        return np.full((len(item[0]), 3), np.nan)
    if question.own_model:
        return ratios.intervals(panel, question, item[0])
    return (hazards if model.def_test == "score" else odds).intervals(panel, question, *item)


def add_ratios(rows: Rows, panel: Panel, question: Question, features: Indices, nodewise: Fits) -> None:
    """Fill in the log odds or hazard ratios of the first rows, if the question wants them."""
    tested = np.flatnonzero(rows["status"][: len(features)] == "ok")
    if question.wants_ratios and len(tested):
        found = intervals_outside(panel, question, (features[tested, None], nodewise.take(tested)))
        put_intervals(rows, tested, found)

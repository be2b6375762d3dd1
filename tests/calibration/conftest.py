from collections import namedtuple

import pytest
from studies import study_of

from defpipe._analyses.calibration.analysis import calibration_table
from defpipe._analyses.calibration.run import calibrate
from defpipe._config.methods import MethodOptions
from defpipe._engine.blas import one_blas_thread
from defpipe._engine.blocks import fit_features
from defpipe._engine.runner import open_runner
from defpipe._engine.warm_starts import NodewiseFitter
from defpipe._presentation.sections.calibration.verdict import write_verdict
from defpipe._solver.fits import empty_fits
from defpipe._study.setup import Setup

Calibrated = namedtuple("Calibrated", ["table", "verdict"])


def _prepare(matrix, y, covariates=None, weights=None, feature_weights=None, event=None, **options):
    study = study_of(matrix, y, covariates, weights=weights, feature_weights=feature_weights, event=event)
    analysis = Setup(study, MethodOptions(**options))
    (response,) = analysis.responses
    discount = analysis.cohorts[response.cohort].discount
    panel = NodewiseFitter().with_controls(analysis.panel(response.cohort), discount)
    question = response.question
    if question.settings.method in ("ols", "wald"):
        return panel, question, empty_fits(panel.p)
    with open_runner(panel) as runner:
        return panel, question, fit_features(runner, question.penalty, analysis.columns(0))


def _calibrated(*study, replicates, seed=0, threads=1, client=None, **settings):
    panel, question, nodewise = _prepare(*study, **settings)
    with one_blas_thread(), open_runner(panel, threads, client) as runner:
        table = calibration_table(calibrate(runner, panel, question, nodewise, replicates, seed=seed))
    verdict = write_verdict(table, question.settings.method, question.reported_model.name, panel.p, 0)
    return Calibrated(table, verdict)


@pytest.fixture
def prepare():
    """The panel, the question and the nodewise fits that `screen` would use for these arguments."""
    return _prepare


@pytest.fixture
def calibrated():
    return _calibrated

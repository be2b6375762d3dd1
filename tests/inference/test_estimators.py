import subprocess
import sys

import numpy as np
import oracle
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from studies import frames, study

import defpipe


@parametrize_with_checks(
    [defpipe.SqrtLasso(), defpipe.DEFSelector(), defpipe.LassoRidge(), defpipe.LassoRidgeClassifier()]
)
@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning", "ignore:No features were selected")
def test_scikit_learn_s_checks(estimator, check):
    check(estimator)


def test_sqrt_lasso_in_the_data_s_units():
    W, y, _ = study(0)
    model = defpipe.SqrtLasso().fit(W, y)
    expected = oracle.sqrt_lasso(
        oracle.scaled(W - W.mean(axis=0)), y - y.mean(), oracle.quantile_penalty(50, 80)
    )
    np.testing.assert_allclose(model.coef_ * W.std(axis=0), expected, atol=1e-10)
    assert model.sigma_ == pytest.approx(np.sqrt(np.mean((y - model.predict(W)) ** 2)))


@pytest.mark.parametrize("last", [LinearRegression(), defpipe.SqrtLasso()])
def test_pipeline(last):
    matrix, y, _ = frames(1, n=300, p=60, rho=0.2)
    pipeline = make_pipeline(defpipe.DEFSelector(fdr=0.001), last).fit(matrix, y)
    assert pipeline[0].get_feature_names_out().tolist() == ["g0", "g1", "g2"]
    assert pipeline.score(matrix, y) > 0.5


def test_a_pipeline_that_selects_nothing_predicts_the_mean():
    matrix, y, _ = frames(1, n=40, p=20)
    y[:] = np.random.default_rng(0).normal(size=40)
    pipeline = make_pipeline(defpipe.DEFSelector(fdr=1e-6), LinearRegression()).set_output(transform="pandas")
    np.testing.assert_allclose(pipeline.fit(matrix, y).predict(matrix), y.mean())
    assert not pipeline[0].get_support().any()
    assert list(pipeline[0].transform(matrix)) == ["nothing_selected"]


def test_help_works_without_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; import defpipe; help(defpipe)"
    assert "def_test(" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_importing_defpipe_leaves_scikit_learn_alone():
    code = "import sys; from defpipe import *; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

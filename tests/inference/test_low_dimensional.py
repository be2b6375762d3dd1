"""`ols` and `wald`."""

import numpy as np
import oracle
import pytest
import statsmodels.api as sm
from scipy.special import expit
from studies import NUMBERS, study, toeplitz

import defpipe
from defpipe import StudyWarning

FAMILIES = {
    "gaussian": sm.families.Gaussian,
    "binomial": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}


def assert_matches(table, fitted, alpha=0.05):
    p = len(table)
    expected = np.column_stack([fitted.tvalues, fitted.params, fitted.conf_int(alpha), fitted.pvalues])[:p]
    np.testing.assert_allclose(table[[*NUMBERS, "p_value"]], expected, rtol=1e-6, atol=1e-9)


def test_ols_matches_statsmodels():
    W, y, C = study(0, n=40, p=12, q=2)
    assert_matches(defpipe.screen(W, y, C, method="ols"), sm.OLS(y, np.hstack([W, oracle.base(40, C)])).fit())


@pytest.mark.parametrize("method", ["ols", "wald"])
def test_another_confidence_level(method):
    W, y, _ = study(0, n=40, p=12)
    table = defpipe.screen(W, y, method=method, wald_variance="naive", confidence_level=0.8)
    assert_matches(table, sm.OLS(y, np.hstack([W, np.ones((40, 1))])).fit(use_t=method == "ols"), 0.2)


def test_ols_follows_from_the_partial_correlation():
    W, y, _ = study(1, n=40, p=12)
    rho = oracle.correlation(*oracle.project(oracle.base(40, W[:, 1:]), np.column_stack([y, W[:, 0]])).T)
    expected = np.sqrt(40 - 12 - 1) * rho / np.sqrt(1 - rho**2)
    assert defpipe.def_test(y, W[:, 0], W[:, 1:], method="ols").statistic == pytest.approx(expected)


@pytest.mark.parametrize("method", ["ols", "wald"])
def test_collinear_features_do_not_disturb_the_others(method):
    W, y, _ = study(2, n=40, p=8)
    table = defpipe.screen(np.column_stack([W, W[:, 6] + W[:, 7]]), y, method=method)
    assert table["status"].tolist() == ["ok"] * 6 + ["collinear"] * 3
    np.testing.assert_allclose(table[NUMBERS][:6], defpipe.screen(W, y, method=method)[NUMBERS][:6])


def glm_study(family):
    rng = np.random.default_rng(3)
    W, C = 2 * toeplitz(rng, 200, 6) + 1, rng.normal(size=(200, 1))
    eta = 0.3 * W[:, 0] + 0.4 * np.cos(W[:, 1]) + 0.3 * C[:, 0]
    y = {"gaussian": eta + rng.normal(size=200), "binomial": rng.binomial(1, expit(eta))}.get(family)
    return W, rng.poisson(np.exp(eta)) if y is None else y, C


@pytest.mark.parametrize("variance", ["naive", "quasi", "sandwich"])
@pytest.mark.parametrize("family", FAMILIES)
def test_wald_matches_statsmodels(family, variance):
    W, y, C = glm_study(family)
    options = {"naive": {}, "quasi": {"scale": "X2"}, "sandwich": {"cov_type": "HC0"}}[variance]
    fitted = sm.GLM(y, np.hstack([W, oracle.base(200, C)]), FAMILIES[family]()).fit(tol=1e-13, **options)
    assert_matches(defpipe.screen(W, y, C, method="wald", family=family, wald_variance=variance), fitted)


@pytest.mark.parametrize("factor", [1, 2])
@pytest.mark.parametrize("family", FAMILIES)
def test_corrected_wald_follows_its_definition(family, factor):
    W, y, C = glm_study(family)
    model, B = FAMILIES[family](), oracle.base(200, C)
    X = np.hstack([oracle.project(B, W), B])
    fitted = sm.GLM(y, X, model).fit(tol=1e-13, scale=1.0)
    expected = []
    for j in range(6):
        mu = model.link.inverse(X @ fitted.params - (factor == 1) * X[:, j] * fitted.params[j])
        expected.append(fitted.tvalues[j] / np.sqrt(((y - mu) ** 2).sum() / model.variance(mu).sum()))
    table = defpipe.screen(W, y, C, method="wald", family=family, wald_variance=f"corrected-{factor}")
    np.testing.assert_allclose(table["statistic"], expected, rtol=1e-6)


def test_wald_gives_no_number_under_separation():
    W, _, _ = study(4, n=60, p=4)
    with pytest.warns(StudyWarning, match="Use method def"):
        table = defpipe.screen(W, W[:, 0] > W[:, 0].mean(), method="wald")
    assert set(table["status"]) == {"separated"}
    assert table["p_value"].isna().all()

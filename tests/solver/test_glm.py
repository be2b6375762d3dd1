import numpy as np
import oracle
import pytest
from scipy.special import expit
from studies import toeplitz

from defpipe._solver.families import FAMILIES
from defpipe._solver.geometry import normalised, project_out, span
from defpipe._solver.glm import fit_glm, fit_unpenalised
from defpipe._solver.state import make_design


def fit(W, y, family, penalty, C=None):
    basis = span(oracle.base(len(y), C).T)
    Z, model = normalised(project_out(basis, W.T)), FAMILIES[family]
    gamma = penalty * np.sqrt(len(y) * (y.var() if family == "binomial" else y.mean()))
    return fit_glm(make_design(Z), basis, y, model, gamma, fit_unpenalised(basis, y, model, len(Z))), Z, gamma


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_matches_a_general_optimiser(seed, family):
    rng = np.random.default_rng(seed)
    W, C = toeplitz(rng, 80, 120), rng.normal(size=(80, 1))
    eta = W[:, 0] - W[:, 5] / 2 + C[:, 0] / 2
    y = (rng.binomial(1, expit(2 * eta)) if family == "binomial" else rng.poisson(np.exp(eta))).astype(float)
    found, Z, _ = fit(W, y, family, 0.2, C)
    assert found.solved
    assert found.coef.any()
    expected = oracle.penalised_glm(oracle.base(80, C), Z.T * np.sqrt(80), y, family, 0.2)
    np.testing.assert_allclose(FAMILIES[family].mean(found.eta), expected, rtol=1e-8)


@pytest.mark.parametrize("penalty", [0.3, 1e-3])
def test_a_column_that_separates_the_classes(penalty):
    W = toeplitz(np.random.default_rng(0), 60, 100)
    y = (W[:, 0] > 0).astype(float)
    found, Z, gamma = fit(W, y, "binomial", penalty)
    assert found.solved
    assert np.abs(Z @ (y - expit(found.eta))).max() == pytest.approx(gamma, rel=1e-7)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_covariate_that_separates_some_samples(family):
    rng = np.random.default_rng(1)
    W, group = toeplitz(rng, 90, 50), np.arange(90) < 25
    y = np.where(group, 0.0, rng.binomial(1, expit(2 * W[:, 0])))
    found, Z, gamma = fit(W, y, family, 0.2, group)
    assert found.solved
    assert found.live.tolist() == (~group).tolist()
    score = (y - FAMILIES[family].mean(found.eta))[~group]
    assert np.abs(Z[:, ~group] @ score).max() == pytest.approx(gamma, rel=1e-8)
    assert score.sum() == pytest.approx(0, abs=1e-9)


def test_counts_over_many_orders_of_magnitude():
    rng = np.random.default_rng(2)
    W = toeplitz(rng, 70, 100)
    y = rng.poisson(np.exp(6 + 3 * W[:, 0])).astype(float)
    found, Z, gamma = fit(W, y, "poisson", 0.3)
    assert found.solved
    assert np.abs(Z @ (y - np.exp(found.eta))).max() == pytest.approx(gamma, rel=1e-5)

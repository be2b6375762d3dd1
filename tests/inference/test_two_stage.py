"""T_W-DEF and T_GLM-DEF."""

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy.special import expit
from studies import assert_same, frames, study, toeplitz

import defpipe
from defpipe import StudyWarning


def draw(rng, family, eta):
    if family == "gaussian":
        return eta + rng.normal(size=eta.shape)
    return 1.0 * (rng.binomial(1, expit(2 * eta)) if family == "binomial" else rng.poisson(np.exp(eta / 1.5)))


@pytest.mark.parametrize("q", [0, 2])
@pytest.mark.parametrize("feature_family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_families_match_the_slow_implementation(family, feature_family, q):
    rng = np.random.default_rng(q)
    W, C = draw(rng, feature_family, toeplitz(rng, 90, 30, 0.9)), rng.normal(size=(90, q)) if q else None
    y = draw(rng, family, oracle.scaled(W - W.mean(axis=0))[:, [0, 9]] @ [1.0, -0.7])
    table = defpipe.screen(W, y, C, family=family, feature_family=feature_family, background=False)
    assert set(table["status"]) == {"ok"}
    assert table["ci_lower"].isna().all() == (
        family != "binomial" and {family, feature_family} != {"gaussian"}
    )
    for j in (0, 1, 9, 29):
        expected = oracle.two_stage_statistic(W, y, j, C, (family, feature_family))
        assert table["statistic"][j] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("sides", ["y", "x", "both", "same"])
def test_weights_match_the_slow_implementation(sides):
    W, y, C = study(1, n=70, p=40, q=1)
    wy, wx = np.random.default_rng(0).uniform(0.2, 5, (2, 70))
    weights = {"y": (wy, None), "x": (None, wx), "both": (wy, wx), "same": (wy, 7 * wy)}[sides]
    table = defpipe.screen(W, y, C, weights=weights[0], feature_weights=weights[1])
    expected = [oracle.two_stage_statistic(W, y, j, C, weights=weights) for j in range(12)]
    np.testing.assert_allclose(table["statistic"][:12], expected, atol=1e-8)


def test_many_covariates_raise_the_second_stage_s_penalty():
    W, y, C = study(2, n=70, p=60, q=15)
    weights = np.random.default_rng(0).uniform(0.2, 5, 70)
    expected = [oracle.two_stage_statistic(W, y, j, C, weights=(weights, None)) for j in range(6)]
    np.testing.assert_allclose(defpipe.screen(W, y, C, weights=weights)["statistic"][:6], expected, atol=1e-8)


def test_unit_weights_give_the_plain_statistic():
    matrix, y, C = frames(2, q=1)
    weighted = defpipe.screen(matrix, y, C, weights=np.ones(50), feature_weights=np.full(50, 3.0))
    assert_same(weighted, defpipe.screen(matrix, y, C), columns=["statistic", "q_value"])


def test_symmetric_in_x_and_y_with_their_families():
    rng = np.random.default_rng(3)
    Z = toeplitz(rng, 100, 40)
    a, b = draw(rng, "binomial", Z[:, 0]), draw(rng, "poisson", Z[:, 1])
    forward = defpipe.def_test(a, b, Z, family="binomial", feature_family="poisson")
    backward = defpipe.def_test(b, a, Z, family="poisson", feature_family="binomial")
    assert forward.statistic == pytest.approx(backward.statistic, abs=1e-9)


@pytest.mark.parametrize(("reference", "case"), [("ALL", "AML"), ("no", "yes"), ("control", "case"), (1, 2)])
def test_two_levels_are_binomial_as_they_are(reference, case):
    matrix, y, _ = frames(4)
    expected = defpipe.screen(matrix, (y > 2) * 1.0, family="binomial")
    assert_same(defpipe.screen(matrix, (y > 2).map({False: reference, True: case})), expected)


def test_a_categorical_keeps_its_own_reference_level():
    matrix, y, _ = frames(4)
    labels = pd.Series(pd.Categorical(np.where(y > 2, "a", "b"), ["b", "unused", "a"]), y.index, name="y")
    assert_same(defpipe.screen(matrix, labels), defpipe.screen(matrix, y > 2))


def test_mutations_among_expression_values():
    matrix, y, _ = frames(5)
    matrix["mutation"] = (matrix["g0"] + np.cos(50 * y) > matrix["g0"].median()) * 1.0
    mixed = defpipe.screen(matrix, y, feature_family="auto")
    assert_same(mixed[:-1], defpipe.screen(matrix, y)[:-1], columns=["statistic", "ci_lower"])
    alone = defpipe.def_test(y, matrix["mutation"], matrix.iloc[:, :-1], feature_family="binomial")
    assert mixed["statistic"].iloc[-1] == pytest.approx(alone.statistic, abs=1e-9)


def test_one_unsuited_feature_does_not_stop_the_screen():
    rng = np.random.default_rng(6)
    W = rng.poisson(3, (60, 10)).astype(float)
    W[0, 4] = -1
    with pytest.warns(StudyWarning, match="negative counts in '4'"):
        table = defpipe.screen(W, rng.normal(size=60), feature_family="poisson")
    assert table["status"].tolist() == ["ok"] * 4 + ["wrong_family"] + ["ok"] * 5


def test_a_covariate_that_separates_some_samples_is_reported_and_stable():
    matrix, y, _ = frames(7, n=90)
    group = pd.Series(np.where(np.arange(90) < 25, "T", "B"), y.index)
    y = (y > 2) & (group == "B")
    with pytest.warns(StudyWarning, match="perfectly in 25 of 90"):
        tables = [defpipe.screen(rows, y, group, background=False) for rows in (matrix, matrix.iloc[::-1])]
    assert set(tables[0]["status"]) == {"ok"}
    assert_same(*tables)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:.*exact combinations of others")
def test_rare_counts_that_a_covariate_separates_do_not_depend_on_the_samples_order(seed):
    rng = np.random.default_rng(seed)
    W, y, site = rng.poisson(0.06, (40, 30)), rng.normal(size=40), rng.choice(list("abc"), 40)
    tables = [defpipe.screen(W[::s], y[::s], site[::s], feature_family="poisson") for s in (1, -1)]
    assert_same(*tables, tolerance=1e-7)


def test_separated_samples_do_not_tilt_the_level():
    """Counting them in the scale would make the mean square of null statistics about 1.4, or 0.3."""
    rng, group = np.random.default_rng(8), np.arange(150) < 50
    W = rng.normal(size=(150, 1600))
    W[group] *= np.repeat([1 / 3, 3], 800)
    with pytest.warns(StudyWarning, match="perfectly in 50 of 150"):
        table = defpipe.screen(W, rng.binomial(1, 0.5, 150) * ~group, group, background=False)
    squares = (table["statistic"].to_numpy().reshape(2, -1) ** 2).mean(axis=1)
    np.testing.assert_allclose(squares, 1, atol=4 * np.sqrt(2 / 800))

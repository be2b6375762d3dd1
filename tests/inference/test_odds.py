"""Odds ratios, and the linear test beside the logistic one."""

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import special, stats
from studies import frames, hidden, untidy

import defpipe

Z = stats.norm.isf(0.025)


def cases_and_controls(seed, n=150, p=40, q=1, strength=1.0):
    matrix, _, covariates = frames(seed, n=n, p=p, q=q, rho=0.4)
    scaled = (matrix - matrix.mean()) / matrix.std()
    chance = special.expit(strength * (scaled["g0"] - scaled["g5"]))
    ill = 1.0 * (np.random.default_rng([seed, 3]).random(n) < chance)
    return matrix, ill.rename("ill"), covariates


def test_the_estimate_and_the_ends_are_roots_of_the_slow_statistic():
    matrix, ill, covariates = cases_and_controls(0)
    table = defpipe.screen(matrix, ill, covariates, features=["g0", "g5", "g20"], background=False)
    for j, row in zip((0, 5, 20), table.itertuples(), strict=True):

        def slow(t, share=1.0, j=j):
            arrays = matrix.to_numpy(), ill.to_numpy(), j, covariates.to_numpy()
            return oracle.two_stage_statistic(*arrays, ("binomial", "gaussian"), t=t, share=share)

        side = np.sign(row.statistic)
        near, far = [row.ci_lower, row.ci_upper][:: int(side)]
        assert slow(row.estimate) == pytest.approx(0, abs=2e-3)
        assert slow(near) == pytest.approx(side * Z, abs=2e-3)
        # The far end is the farther of the two penalties' roots.
        assert max(side * slow(far), side * slow(far, 0.7)) == pytest.approx(-Z, abs=2e-3)


@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")
@pytest.mark.parametrize("strength", [0, 1, 4])
def test_an_interval_excludes_no_effect_exactly_when_the_test_rejects(strength):
    matrix, ill, covariates = cases_and_controls(1, n=100, strength=strength)
    matrix, sheet = untidy(matrix, covariates.assign(ill=ill))
    table = defpipe.screen(
        matrix, sheet["ill"], sheet[["c0"]], features=matrix.columns, background=False
    ).query("status == 'ok'")
    assert len(table) == 40
    assert table[["ci_lower", "ci_upper"]].notna().all(axis=None)
    assert table.eval("ci_lower > 0 or ci_upper < 0").equals(table["p_normal"] < 0.05)
    np.testing.assert_allclose(table["standard_error"], (table["ci_upper"] - table["ci_lower"]) / (2 * Z))


def test_by_default_the_interval_is_joined_with_firth_s():
    matrix, ill, covariates = cases_and_controls(4, strength=2.5)
    default, paper = (
        defpipe.screen(matrix, ill, covariates, features=["g0", "g5"], background=on) for on in (True, False)
    )
    B = oracle.base(150, covariates.to_numpy())
    columns = oracle.scaled(oracle.project(B, matrix.to_numpy()))
    linear = oracle.sqrt_lasso(columns, oracle.project(B, ill.to_numpy()), oracle.quantile_penalty(149, 39))
    support = matrix.columns[linear != 0]
    estimates, errors = oracle.firth(np.column_stack([matrix[support], B]), ill.to_numpy())
    places = support.get_indexer(["g0", "g5"])
    np.testing.assert_allclose(default["estimate"], paper["estimate"])
    lower = np.minimum(paper["ci_lower"], (estimates - Z * errors)[places])
    upper = np.maximum(paper["ci_upper"], (estimates + Z * errors)[places])
    np.testing.assert_allclose(default[["ci_lower", "ci_upper"]], np.c_[lower, upper], rtol=1e-4)
    assert (default["standard_error"] > paper["standard_error"]).any()


@pytest.mark.parametrize("p", [40, 120])
def test_by_default_a_two_level_response_has_one_test_and_keeps_its_odds_ratios(p):
    matrix, ill, covariates = cases_and_controls(3, p=p)
    table = defpipe.screen(matrix, ill, covariates)
    linear = defpipe.screen(matrix, ill, covariates, intervals=False, family="gaussian")
    np.testing.assert_allclose(table["p_value"], linear["p_value"])
    assert (set(table["family"]), table["estimate"].count()) == ({"binomial"}, 20)
    np.testing.assert_allclose(table["estimate_per_sd"], table["estimate"] * matrix.std().to_numpy())
    assert table["ci_lower"][0] < 1 / matrix["g0"].std() < table["ci_upper"][0]
    given = table.dropna(subset="ci_lower")
    assert (given["p_value"][given.eval("ci_lower > 0 or ci_upper < 0")] < 0.05).all()


def test_a_feature_that_separates_the_classes_has_a_near_end_and_no_estimate():
    matrix, ill, _ = cases_and_controls(5, n=70, p=120)
    matrix["marker"] = 10 * ill + np.random.default_rng(0).normal(size=70)
    row = defpipe.screen(matrix, ill, features="marker").iloc[0]
    assert (np.isnan(row["estimate"]), row["ci_lower"] > 0, row["ci_upper"]) == (True, True, np.inf)


def test_the_strongest_features_get_intervals_and_the_rest_none():
    table = defpipe.screen(*cases_and_controls(2, p=120)).sort_values("p_value")
    assert table["ci_lower"][:10].notna().all()
    assert table["ci_lower"][60:].isna().all()


def test_p_linear_is_the_gaussian_family_s_p_value():
    matrix, ill, covariates = cases_and_controls(3)
    logistic = defpipe.screen(matrix, ill, covariates, intervals=False, background=False)
    linear = defpipe.screen(matrix, ill, covariates, intervals=False, family="gaussian")
    np.testing.assert_allclose(logistic["p_linear"], linear["p_value"], rtol=1e-7)
    assert not np.allclose(logistic["p_linear"], logistic["p_value"], rtol=1e-2)
    assert defpipe.screen(*frames(0, p=10)[:2])["p_linear"].isna().all()


def test_a_signal_s_ratio_is_its_likeliest_member_s_without_the_others():
    matrix, y, _ = hidden(1, n=200, p=30)
    ill = pd.Series(1.0 * (y > y.median()), name="ill")
    signal = defpipe.signals(matrix, ill).query("size > 1").iloc[0]
    best = signal["likeliest"][0]
    others = [name for name in signal["features"] if name != best]
    penalty = oracle.quantile_penalty(200, 29)
    alone = defpipe.screen(matrix.drop(columns=others), ill, features=[best], penalty=penalty).iloc[0]
    columns = ["estimate", "ci_lower", "ci_upper"]
    np.testing.assert_allclose(signal[columns].astype(float), alone[columns].astype(float), rtol=0.01)
    assert signal["ci_lower"] > 0

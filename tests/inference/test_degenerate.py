"""The cases that real data reach."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import NUMBERS, assert_same, frames

import defpipe
from defpipe import StudyWarning
from defpipe._solver import batch


def test_constant_features_are_not_adjusted_for_or_counted():
    matrix, y, covariates = frames(0, q=1)
    y.iloc[0] = np.nan
    extra = {"flat": 0.1, "covariate": 3 * covariates["c0"] + 1, "in_dropped_sample": np.arange(50) == 0}
    table = defpipe.screen(matrix.assign(**extra), y, covariates)
    assert table["status"].tolist()[-3:] == ["constant"] * 3
    assert table[[*NUMBERS, "p_value", "q_value"]].iloc[-3:].isna().all(axis=None)
    assert set(table["n_samples"]) == {49}
    assert_same(table.iloc[:-3], defpipe.screen(matrix, y, covariates))


def test_one_copy_is_tested_for_its_group():
    matrix, y, _ = frames(1)
    table = defpipe.screen(matrix.assign(same=matrix["g0"], mirror=5 - 3 * matrix["g0"]), y)
    notes = table.set_index("feature")["note"]
    assert table["status"].tolist()[-2:] == ["duplicate"] * 2
    assert "'g0'" in notes["same"]
    assert "'same', 'mirror'" in notes["g0"]
    assert_same(table.iloc[:-2], defpipe.screen(matrix, y))


@pytest.mark.parametrize("n", [50, 300])
def test_a_combination_of_other_features_is_collinear(n):
    matrix, y, _ = frames(2, n=n, p=60)
    table = defpipe.screen(matrix.assign(total=matrix["g10"] + matrix["g40"]), y).set_index("feature")
    row = table.loc["total"]
    assert row[["status", "statistic", "p_value"]].tolist() == ["collinear", 0, 1]
    assert (row["ci_lower"], row["ci_upper"]) == (-np.inf, np.inf)
    assert np.isnan(row["estimate"])
    assert all(name in row["note"] for name in ("'g10'", "'g40'"))
    assert set(table["status"].drop(["total", "g10", "g40"])) == {"ok"}


@pytest.mark.parametrize("noise", [1e-3, 1e-5])
def test_a_near_combination_is_tested_with_a_wide_interval(noise):
    matrix, y, _ = frames(3)
    matrix["total"] = matrix["g10"] + matrix["g40"] + noise * np.random.default_rng(0).normal(size=50)
    table = defpipe.screen(matrix, y)
    assert set(table["status"]) == {"ok"}
    assert (table["ci_upper"] - table["ci_lower"]).iloc[-1] > 0.1 / noise


def test_x_inside_z_is_collinear():
    matrix, y, _ = frames(4)
    result = defpipe.def_test(y, matrix["g0"], matrix)
    assert (result.status, result.p_value) == ("collinear", 1)


@pytest.mark.parametrize("method", ["def", "robust", "debiased", "ols", "wald"])
def test_the_response_under_another_name_is_named(method):
    matrix, y, _ = frames(5, p=20)
    with pytest.warns(StudyWarning, match="reproduced exactly by 'alias'"):
        table = defpipe.screen(matrix.assign(alias=2 * y + 1), y, method=method, accept="response-copy")
    assert set(table["status"]) == {"exact_fit"}
    assert table["p_value"].isna().all()


def test_a_response_that_is_a_sum_of_features_names_them_and_spares_the_others():
    matrix, y, _ = frames(6)
    responses = pd.DataFrame({"score": matrix["g5"] - matrix["g50"], "y": y})
    with pytest.warns(StudyWarning, match="'score'.*by ('g5', 'g50'|'g50', 'g5')\\."):
        table = defpipe.screen(matrix, responses)
    assert_same(table[table["response"] == "y"], defpipe.screen(matrix, y))


def test_a_binary_response_under_another_name_is_named():
    matrix, y, _ = frames(7)
    with pytest.warns(StudyWarning, match="reproduced exactly by 'alias'"):
        defpipe.screen(matrix.assign(alias=y > 2), y > 2, accept="response-copy")


def test_very_few_samples_give_marginal_tests_and_two_warnings():
    matrix, y, _ = frames(8, n=6, p=2000)
    with pytest.warns(StudyWarning) as caught:
        table = defpipe.screen(matrix, y, background=False)
    assert "marginal" in str(caught[-2].message)
    assert "cannot pass the correction" in str(caught[-1].message)
    np.testing.assert_allclose(table["statistic"], np.sqrt(6) * matrix.corrwith(y))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")
def test_sparse_counts_full_of_ties_never_fail(seed):
    rng = np.random.default_rng(seed)
    n = 12 + 6 * seed
    counts = rng.poisson(rng.gamma(0.3, 1, 800), (n, 800))
    table = defpipe.screen(
        counts, rng.normal(size=n), method=["def", "robust"][seed % 2], accept="raw-values"
    )
    assert set(table["status"]) <= {"ok", "constant", "duplicate", "collinear"}
    ok = table[table["status"] == "ok"]
    assert ok["estimate"].between(ok["ci_lower"], ok["ci_upper"]).all()


def test_a_feature_with_gaps_is_missing_only_where_the_gaps_count():
    matrix, y, _ = frames(9)
    matrix.loc["s0":"s5", "g3"] = np.nan
    with pytest.warns(StudyWarning, match="'g3'"):
        table = defpipe.screen(matrix, pd.DataFrame({"all": y, "some": y[3:]}))
    assert table.loc[table["feature"] == "g3", "status"].tolist() == ["missing", "ok"]


def test_a_few_gaps_take_the_median_of_the_samples_that_are_analysed():
    matrix, y, _ = frames(9, n=60)
    y[50:] = np.nan
    matrix.loc[["s1", "s2", "s3", "s4", "s5", "s55"], "g0"] = np.nan
    table = defpipe.screen(matrix, y)
    assert_same(table, defpipe.screen(matrix.fillna(matrix[:50].median()), y))
    assert table["note"][0] == "Its median was filled in for 5 gaps."


def test_one_gap_in_the_true_gene_does_not_make_its_follower_matter():
    p_values = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        W = rng.normal(size=(120, 30))
        W[:, 1] = W[:, 0] + 0.7 * W[:, 1]
        y = W[:, 0] + rng.normal(size=120)
        W[seed, 0] = np.nan
        p_values.append(defpipe.def_test(y, W[:, 1], np.delete(W, 1, axis=1)).p_value)
    assert min(p_values) > 0.05 / 30


def test_a_failed_fit_gets_a_status_and_no_number(monkeypatch):
    matrix, y, _ = frames(10)
    expected = defpipe.screen(matrix, y, intervals=False)
    monkeypatch.setattr(batch, "LARGEST_SUPPORT", 7)
    with pytest.warns(StudyWarning, match="not_converged"):
        table = defpipe.screen(matrix, y, intervals=False)
    failed = table["status"] == "not_converged"
    assert 0 < failed.sum() < len(table)
    assert table.loc[failed, ["statistic", "p_value", "q_value"]].isna().all(axis=None)
    assert_same(table[~failed], expected[~failed], columns=["statistic"])
    as_ones = table["p_value"].fillna(1)
    np.testing.assert_allclose(table["q_value"][~failed], stats.false_discovery_control(as_ones)[~failed])
    assert table["p_holm"].min() == pytest.approx(len(table) * as_ones.min())


@pytest.mark.parametrize("method", ["def", "robust", "debiased"])
@pytest.mark.filterwarnings("ignore:Accepted")
def test_a_response_that_is_nearly_one_feature_gets_a_tight_interval(method):
    matrix, y, _ = frames(11)
    row = defpipe.screen(matrix, 2 * matrix["g30"] + 1e-5 * y, method=method, accept="response-copy").iloc[30]
    assert row["status"] == "ok"
    assert 2 - 1e-4 < row["ci_lower"] < row["ci_upper"] < 2 + 1e-4

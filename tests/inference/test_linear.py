import numpy as np
import oracle
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from studies import NUMBERS, assert_same, frames, study

import defpipe
from defpipe._inference.p_values import log_p_value
from defpipe._inference.penalty import resolve_penalty

SHAPES = {
    "wide": {"n": 40, "p": 90},
    "covariates": {"n": 45, "p": 60, "q": 3},
    "tall": {"n": 120, "p": 10, "q": 1},
    "one feature": {"n": 30, "p": 1},
    "two features": {"n": 30, "p": 2},
    "correlation 0.999": {"n": 50, "p": 40, "rho": 0.999},
    "tall, correlation 0.999": {"n": 150, "p": 12, "rho": 0.999},
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("method", ["def", "robust", "debiased"])
@pytest.mark.parametrize("shape", SHAPES)
def test_matches_the_slow_implementation(shape, method, seed):
    W, y, C = study(seed, **SHAPES[shape])
    is_default = seed == 1
    table = defpipe.screen(W, y, C, method=method, background=is_default)
    assert (table["status"] == "ok").all()
    for j in {0, 1 % W.shape[1], W.shape[1] - 1}:
        if method == "debiased":
            expected = oracle.debiased_row(W, y, j, C)
        else:
            expected = oracle.def_row(W, y, j, C, robust=method == "robust", refit=is_default)
        np.testing.assert_allclose(table.loc[j, NUMBERS].to_numpy(float), expected, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("method", ["def", "robust"])
@pytest.mark.parametrize("rho", [0.3, 0.9, 0.999])
@pytest.mark.filterwarnings("ignore:.*the inflation factor is")
def test_anchors_spare_passes_and_change_no_interval(rho, method, monkeypatch):
    from defpipe._solver import rounds

    W, y, C = study(5, n=60, p=800, rho=rho, q=1)
    passes, advance = [], rounds.advance
    monkeypatch.setattr(rounds, "advance", lambda *own: (passes.append(own[4].size), advance(*own)))
    anchored, fewer = defpipe.screen(W, y, C, method=method), sum(passes)
    monkeypatch.setattr("defpipe._inference.linear.FEWEST_FOR_ANCHORS", 801)
    assert_same(anchored, defpipe.screen(W, y, C, method=method), 1e-7)
    assert fewer < sum(passes) - fewer


def test_duplicated_columns_match_the_slow_implementation_without_them():
    W, y, _ = study(3, n=40, p=30)
    table = defpipe.screen(np.column_stack([W, W[:, 0], 3 - 2 * W[:, 1]]), y)
    for j in (0, 1, 5):
        np.testing.assert_allclose(
            table.loc[j, NUMBERS].to_numpy(float), oracle.def_row(W, y, j, refit=True), rtol=1e-7
        )


@pytest.mark.parametrize(
    ("rule", "value"),
    [
        ("universal", 1.01 * np.sqrt(2 * np.log(79) / 50)),
        ("light", 0.7 * oracle.quantile_penalty(50, 79)),
        (0.2, 0.2),
    ],
)
def test_other_penalties_and_levels(rule, value):
    W, y, _ = study(4)
    row = defpipe.screen(W, y, features=[1], penalty=rule, confidence_level=0.8).iloc[0]
    np.testing.assert_allclose(
        row[NUMBERS].to_numpy(float), oracle.def_row(W, y, 1, None, value, level=0.8, refit=True)
    )


@pytest.mark.parametrize(("m", "d", "expected"), [(71, 4087, 0.39120162), (200, 499, 0.18136460)])
def test_quantile_penalty(m, d, expected):
    assert resolve_penalty("quantile", m, d) == pytest.approx(expected, abs=1e-8)
    assert resolve_penalty("quantile", m, d) == pytest.approx(oracle.quantile_penalty(m, d), rel=1e-13)


@pytest.mark.parametrize("method", ["def", "robust"])
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_interval_excludes_zero_exactly_when_p_is_small(method, level):
    W, y, C = study(5, n=60, p=400, q=1)
    table = defpipe.screen(W, y, C, method=method, confidence_level=level, background=False)
    excludes = (table["ci_lower"] > 0) | (table["ci_upper"] < 0)
    assert 0 < excludes.sum() < len(table)
    assert excludes.tolist() == (table["p_value"] < 1 - level).tolist()
    assert table["estimate"].between(table["ci_lower"], table["ci_upper"]).all()
    assert (np.sign(table["estimate"]) == np.sign(table["statistic"])).all()


def test_interval_and_p_value_agree_at_the_very_edge():
    W, y, _ = study(6)
    p_value = defpipe.screen(W, y, features=[7])["p_value"][0]
    for factor in (1 - 1e-8, 1 + 1e-8):
        row = defpipe.screen(
            W, y, features=[7], confidence_level=1 - p_value * factor, background=False
        ).iloc[0]
        assert (row["ci_lower"] * row["ci_upper"] > 0) == (factor > 1)


def test_robust_interval_is_unbounded_when_one_sample_is_the_feature():
    W, y, _ = study(7)
    W[0, 40] += 1000
    row = defpipe.screen(W, y, features=[40], method="robust").iloc[0]
    assert (row["status"], row["ci_lower"], row["ci_upper"]) == ("ok", -np.inf, np.inf)
    assert "whole line" in row["note"]


def test_statistic_is_symmetric_in_x_and_y():
    W, y, C = study(8, q=1)
    forward, backward = defpipe.def_test(y, W[:, 0], W[:, 1:], C), defpipe.def_test(W[:, 0], y, W[:, 1:], C)
    assert forward.statistic == pytest.approx(backward.statistic, abs=1e-11)
    assert forward.statistic == pytest.approx(defpipe.screen(W, y, C)["statistic"][0], abs=1e-11)


def test_corrections_are_within_each_response_and_over_tested_features():
    matrix, y, _ = frames(9)
    matrix["flat"] = 1.0
    table = defpipe.screen(matrix, y.to_frame().assign(other=np.cos(y * 50)), intervals=False)
    assert table["response"].unique().tolist() == ["y", "other"]
    for _, rows in table[table["feature"] != "flat"].groupby("response"):
        np.testing.assert_allclose(rows["p_value"], 2 * stats.norm.sf(rows["statistic"].abs()))
        np.testing.assert_allclose(rows["q_value"], stats.false_discovery_control(rows["p_value"]))
        np.testing.assert_allclose(rows["p_holm"], multipletests(rows["p_value"], method="holm")[1])
    assert table[["estimate", "ci_lower", "ci_upper"]].isna().all(axis=None)
    assert_same(table[table["response"] == "y"], defpipe.screen(matrix, y), columns=["statistic", "q_value"])


def test_marginal_statistic():
    W, y, C = study(10, q=2)
    left = oracle.project(oracle.base(50, C), np.column_stack([y, W]))
    expected = np.sqrt(48) * np.corrcoef(left.T)[0, 1:]
    np.testing.assert_allclose(defpipe.screen(W, y, C, intervals=False)["marginal_statistic"], expected)


def test_log_p_stays_finite_where_p_underflows():
    from scipy.integrate import quad

    assert log_p_value(np.array([-60.0]))[0] == pytest.approx(np.log(2) + stats.norm.logsf(60))
    for size, df in [(60.0, 5000.0), (1e4, 150.0)]:
        peak = stats.t.logpdf(size, df)
        tail = quad(lambda t, peak=peak, df=df: np.exp(stats.t.logpdf(t, df) - peak), size, 2 * size)[0]
        assert log_p_value(np.array([size]), df)[0] == pytest.approx(np.log(2 * tail) + peak, rel=1e-8)

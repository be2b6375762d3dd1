import numpy as np
import oracle
import pandas as pd
import pytest
from studies import NUMBERS, frames, study

import defpipe


@pytest.mark.parametrize("q", [0, 2])
def test_contrasts_match_the_slow_implementation(q):
    W, y, C = study(0, n=60, p=40, q=q)
    weights = np.zeros((2, 40))
    weights[0, [0, 2, 30]], weights[1] = [1, -2, 0.5], np.random.default_rng(0).normal(size=40)
    expected = [oracle.contrast_row(W, y, w, C, refit=True) for w in weights]
    np.testing.assert_allclose(defpipe.contrast(W, y, weights, C)[NUMBERS], expected, rtol=1e-7)


@pytest.mark.parametrize("q", [0, 2])
def test_mean_response_matches_the_slow_implementation(q):
    W, y, C = study(1, n=62, p=40, q=q)
    fitted = None if C is None else C[2:]
    table = defpipe.contrast(
        W[2:], y[2:], None, fitted, new_samples=W[:2] if C is None else np.hstack([W, C])[:2]
    )
    expected = [
        oracle.mean_response_row(W[2:], y[2:], W[i], fitted, None if C is None else C[i], refit=True)
        for i in (0, 1)
    ]
    assert set(table["kind"]) == {"mean_response"}
    np.testing.assert_allclose(table[NUMBERS], expected, rtol=1e-7)


def test_mean_response_moves_with_the_response():
    W, y, _ = study(2)
    tables = [defpipe.contrast(W[1:], y[1:] + shift, new_samples=W[:1])[NUMBERS[1:]] for shift in (0, 1e4)]
    np.testing.assert_allclose(tables[1] - 1e4, tables[0], atol=1e-6)


@pytest.mark.parametrize("method", ["def", "robust"])
def test_a_unit_contrast_is_that_feature_s_row(method):
    matrix, y, C = frames(3, q=1)
    weights = pd.DataFrame({"g0": [1, np.nan], "g20": [0, 1]}, ["first", "other"])
    table = defpipe.contrast(matrix, y, weights, C, method=method)
    assert table["contrast"].tolist() == ["first", "other"]
    expected = defpipe.screen(matrix, y, C, ["g0", "g20"], method)
    np.testing.assert_allclose(table[NUMBERS], expected[NUMBERS], atol=1e-9)


def test_a_two_level_response_is_estimated_as_a_probability_and_says_so():
    matrix, y, _ = frames(5)
    table = defpipe.contrast(matrix, y > 2, {"g0": 1})
    expected = defpipe.screen(matrix, y > 2, features="g0", family="gaussian")
    np.testing.assert_allclose(table[NUMBERS], expected[NUMBERS], atol=1e-9)
    assert "the probability of being a case" in table["note"][0]


def test_what_cannot_be_estimated_gets_a_status():
    matrix, y, _ = frames(4)
    matrix["flat"] = 1.0
    site = pd.Series(["a", "b"] * 25, y.index, name="site")
    new = matrix.iloc[:2].assign(site=["a", "elsewhere"])
    table = defpipe.contrast(matrix, y, {"g0": 1, "flat": 1}, site, new_samples=new)
    assert table["status"].tolist() == ["not_estimable", "ok", "not_estimable"]
    assert "'flat'" in table["note"][0]

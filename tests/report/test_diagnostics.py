import numpy as np
import pandas as pd
import pytest
from report.folders import results
from scipy import stats

from defpipe._analyses import diagnostics
from defpipe._presentation import tables


def test_inflation_is_the_ratio_of_the_variances():
    z = 1.5 * stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    assert diagnostics.inflation(pd.Series(2 * stats.norm.sf(np.abs(z)))) == pytest.approx(2.25, rel=1e-3)


@pytest.mark.parametrize("method", ["def", "robust", "ols"])
def test_the_detectable_correlation_is_discovered_four_times_in_five(method):
    df, tests = 100, 200
    r = diagnostics.detectable(results(tests, method=method), df, 0.05, 0.95).correlation
    x, noise = np.random.default_rng(0).normal(size=(2, 4_000, df))
    y = r * x + np.sqrt(1 - r**2) * noise
    seen = (x * y).sum(axis=1) / np.sqrt((x**2).sum(axis=1) * (y**2).sum(axis=1))
    p_values = {
        "def": 2 * stats.norm.sf(np.sqrt(df) * seen),
        "robust": 2 * stats.norm.sf(np.sqrt(df) * (x * y).mean(axis=1) / (x * y).std(axis=1)),
        "ols": 2 * stats.t.sf(seen * np.sqrt(df / (1 - seen**2)), df),
    }[method]
    assert np.mean(p_values <= 0.05 / tests) == pytest.approx(0.8, abs=0.04)


def test_in_a_large_study_the_detectable_effect_is_the_textbook_one():
    textbook = 0.1 * (stats.norm.isf(0.05 / 200 / 2) + stats.norm.ppf(0.8))
    assert diagnostics.detectable(results(200), 10**6, 0.05, 0.95).effect == pytest.approx(textbook, rel=1e-3)


def test_nothing_is_detectable_where_the_statistic_cannot_reach_the_threshold():
    assert diagnostics.detectable(results(200), 13, 0.05, 0.95) is None  # √13 < 3.66
    assert diagnostics.detectable(results(200), 14, 0.05, 0.95) is not None


def test_numbers_keep_their_size_and_never_claim_a_p_value_of_zero():
    amounts = [0.5, -99.99, 12345.6, 1.234e-7, -np.inf, np.nan]
    assert tables.numbers("", amounts, tables.amount).cells == [
        "0.500",
        "-100",
        "12346",
        "1.23e-07",
        "-∞",
        "",
    ]
    assert [*map(tables.probability, [1, 0.049, 1.26e-9, 0])] == ["1.0", "0.049", "1.3e-09", "<1e-300"]

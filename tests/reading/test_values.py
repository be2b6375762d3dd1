"""Transforms, filters, gaps, and the warnings about values."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, rankdata

from defpipe._errors import InputError
from defpipe._study import transforms

RNG = np.random.default_rng(0)
LOGS = RNG.normal(8, 2, (20, 30))
COUNTS = RNG.poisson(2**LOGS).astype(float)


def table(values):
    return pd.DataFrame(values).add_prefix("g").rename(index="s{}".format).to_csv()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("none", lambda x: x),
        ("log2", lambda x: np.log2(x + 1)),
        ("log-cpm", lambda x: np.log2(1e6 * x / x.sum(axis=1, keepdims=True) + 1)),
        (
            "rank-normal",
            lambda x: norm.ppf((rankdata(x, axis=0, nan_policy="omit") - 0.5) / np.isfinite(x).sum(0)),
        ),
    ],
)
def test_transforms(load, monkeypatch, name, expected):
    monkeypatch.setattr(transforms, "_BLOCK_VALUES", 140)
    values = COUNTS.copy()
    values[:3, 1] = 0
    if name != "log-cpm":  # whose totals allow for a gap
        values[0, 0] = np.nan
    np.testing.assert_allclose(load(table(values), transform=name).matrix, expected(values), atol=1e-12)


def test_transforms_that_cannot_apply(load):
    with pytest.raises(InputError, match=r"line 3, column 2: 'g0' of sample 's1' is -2.*rank-normal"):
        load(table([[1, 2], [-2, 3]]), transform="log2")
    with pytest.raises(InputError, match="sample 's1' has no counts"):
        load(table([[1, 2], [0, 0]]), transform="log-cpm")


def test_low_expression_is_judged_before_the_transform_and_leaves_totals_alone(load):
    content = table([[10, 10, 9], [10, 0, 9], [0, 0, 9], [0, 0, 9]])
    study = load(content, transform="log-cpm", min_expression=10, min_fraction=0.5)
    assert list(study.features.index) == ["g0"]
    assert study.matrix.equals(load(content, transform="log-cpm").matrix[["g0"]])


def test_most_variable_is_judged_after_the_transform_and_keeps_the_order(load):
    study = load(table(COUNTS), transform="log2", most_variable=5)
    top = np.sort(np.argsort(np.log2(COUNTS + 1).var(axis=0))[-5:])
    assert list(study.matrix.columns) == [f"g{at}" for at in top]


def test_empty_samples_go_first_and_gaps_stay_unless_imputed(load):
    nan = np.nan
    content = table([[1, 1, nan], [nan, nan, nan], [2, nan, nan], [3, 2, nan], [4, 9.5, nan]])
    study = load(content, "id,y\ns0,0\ns1,1\ns2,2\ns3,3\ns4,4\n", ["y"])
    assert list(study.responses["y"]) == [0, 2, 3, 4]
    assert list(study.matrix.isna().sum()) == [0, 1, 4]
    assert "'s1'" in study.warnings[0]
    assert "without `impute`" in study.warnings[1]
    imputed = load(content, impute=True).matrix
    assert list(imputed["g1"]) == [1, 2, 2, 9.5]
    assert imputed["g2"].isna().all()


@pytest.mark.parametrize(
    ("values", "transform", "advice"),
    [
        (LOGS, None, None),
        (LOGS - 8, None, None),
        (RNG.integers(0, 3, (20, 30)), None, None),
        (COUNTS, "log-cpm", None),
        (COUNTS, None, "`transform: log-tmm`"),
        (COUNTS, "none", None),
        (COUNTS + 0.25, None, "For intensities, TPM or FPKM"),
        (2**LOGS - 100, None, "rank-normal"),
        (LOGS, "log2", "logarithms already"),
        (LOGS * (np.arange(30) > 0), "none", "Zero in nearly all samples: 1 feature ('g0')"),
    ],
)
def test_warnings_about_values(load, values, transform, advice):
    warnings = load(table(values), transform=transform).warnings
    assert [advice in warning for warning in warnings] == ([True] if advice else [])


@pytest.mark.parametrize(
    ("name", "is_date"),
    [
        ("1-Mar", True),
        ("Sep-02", True),
        ("2024-03-01", True),
        ("MARCH1", False),
        ("SEPT2", False),
        ("DEC1", False),
    ],
)
def test_warning_about_dates(load, name, is_date):
    warnings = load(f"gene,a,b\n{name},1.5,2\nTP53,3,4\n").warnings
    assert any("Excel" in warning and name in warning for warning in warnings) == is_date

import numpy as np
import pandas as pd
import pytest
from studies import assert_same, frames

import defpipe


@pytest.fixture(scope="module", params=["def", "robust", "debiased", "binomial", "weighted", "tall"])
def case(request):
    matrix, y, covariates = frames(0, q=2, **({"n": 200, "p": 40} if request.param == "tall" else {"p": 150}))
    matrix["twin"] = 2 * matrix["g1"]
    options = {"method": request.param} if request.param in ("robust", "debiased") else {}
    if request.param == "binomial":
        y = (y > y.median()) * 1.0
    if request.param == "weighted":
        options["weights"] = pd.Series(np.linspace(1, 4, len(y)), y.index)
    return matrix, y, covariates, options, defpipe.screen(matrix, y, covariates, **options)


def test_threads(case):
    matrix, y, covariates, options, expected = case
    assert_same(defpipe.screen(matrix, y, covariates, threads=3, **options), expected)


def test_order_of_samples_and_columns(case):
    matrix, y, covariates, options, expected = case
    matrix = matrix.sample(frac=1, random_state=1).iloc[:, ::-1]
    table = defpipe.screen(matrix, y.sample(frac=1, random_state=2), covariates.iloc[::-1, ::-1], **options)
    assert table["feature"].tolist() == matrix.columns.tolist()
    assert_same(table, expected)


@pytest.mark.filterwarnings("ignore:.*The values look like")
def test_shifts_and_units(case):
    matrix, y, covariates, options, expected = case
    rng, p = np.random.default_rng(1), matrix.shape[1]
    units = 10 ** rng.uniform(-12, 12, p) * rng.choice([-1, 1], p)
    matrix = (matrix + rng.uniform(-1000, 1000, p)) * units
    table = defpipe.screen(
        matrix, 1e-5 * (y + 300), (covariates + 2000) * [1e9, -1e-9], accept="raw-values", **options
    )
    per_unit = units * (1 if y.nunique() == 2 else 1e5)  # an odds ratio ignores the response's units
    ends = table[["ci_lower", "ci_upper"]].to_numpy() * per_unit[:, None]
    table[["ci_lower", "ci_upper"]] = np.sort(ends, axis=1)
    table["estimate"] *= per_unit
    table["statistic"] *= np.sign(units)
    assert_same(table, expected)


def test_a_few_features_are_still_adjusted_for_all(case):
    matrix, y, covariates, options, expected = case
    places = sorted(expected.nsmallest(9, "p_value").index[[0, -1]])  # only top features have odds ratios
    names = list(matrix.columns[places])
    table = defpipe.screen(matrix, y, covariates, features=names[::-1], **options)
    assert table["feature"].tolist() == names
    assert_same(table, expected.iloc[places], columns=["statistic", "p_value", "ci_lower", "ci_upper"])

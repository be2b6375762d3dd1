"""Which members a signal may have, and how they are ranked."""

import numpy as np
import oracle
import pandas as pd
import pytest
import statsmodels.api as sm
from studies import hidden

import defpipe


def test_shares_are_the_likelihoods_of_least_squares_fits():
    matrix, y, covariates = hidden(2, q=1)
    signal = defpipe.signals(matrix, y, covariates, background=False).query("size > 1").iloc[0]

    B = oracle.base(len(y), covariates.to_numpy())
    m = len(y) - 1
    columns = oracle.scaled(oracle.project(B, matrix.to_numpy()))
    coefficients = oracle.sqrt_lasso(
        columns, oracle.project(B, y.to_numpy()), oracle.quantile_penalty(m, 119)
    )
    rest = matrix.columns[coefficients != 0].difference(signal["features"])
    sums = [sm.OLS(y, np.column_stack([B, matrix[[*rest, name]]])).fit().ssr for name in signal["features"]]
    weights = (np.array(sums) / min(sums)) ** (-(m - len(rest)) / 2)
    assert len(rest) > 0
    np.testing.assert_allclose(signal["shares"], weights / weights.sum(), rtol=1e-6)

    ranked = pd.Series(signal["shares"], signal["features"]).sort_values(ascending=False)
    count = len(signal["likeliest"])
    assert list(signal["likeliest"]) == list(ranked.index[:count])
    assert ranked.iloc[: count - 1].sum() < 0.95 <= ranked.iloc[:count].sum()


def test_a_feature_with_no_close_neighbour_needs_only_its_own_bonferroni_p():
    rng = np.random.default_rng(0)
    matrix = pd.DataFrame(rng.normal(size=(400, 100))).add_prefix("g")
    y = 0.25 * matrix["g0"] + rng.normal(size=400)
    assert matrix.corr()["g0"][1:].abs().max() < 0.3
    adjusted = 100 * defpipe.screen(matrix, y, intervals=False)["p_value"][0]
    assert adjusted < 0.05

    table = defpipe.signals(matrix, y, fdr=1.1 * adjusted)
    assert table["features"].tolist() == [["g0"]]
    assert table["p_adjusted"][0] == pytest.approx(adjusted)
    assert defpipe.signals(matrix, y, fdr=0.9 * adjusted).empty


def test_identical_features_are_all_members_with_equal_shares():
    matrix, y, _ = hidden(1)
    alone = defpipe.signals(matrix, y)
    table = defpipe.signals(matrix.assign(same=matrix["g10"], mirror=1 - 2 * matrix["g10"]), y)
    row = table.set_index("lead").loc["g10"]
    assert row["features"] == row["likeliest"] == ["g10", "same", "mirror"]
    assert dict(zip(row["features"], row["correlations"], strict=True)) == pytest.approx(
        {"g10": 1, "same": 1, "mirror": -1}
    )
    assert (row["size"], row["copies"], row["shares"]) == (3, 2, pytest.approx([1 / 3] * 3))
    np.testing.assert_allclose(table["p_adjusted"], alone["p_adjusted"])


def test_the_smallest_set_that_passes_across_the_responses_is_reported():
    rng = np.random.default_rng(0)
    matrix = pd.DataFrame(rng.normal(size=(200, 40))).add_prefix("g")
    matrix["g1"] = matrix["g0"] + 0.3 * matrix["g1"]
    y = matrix["g0"] + rng.normal(size=200)
    own = defpipe.screen(matrix, y, features="g0")["p_value"].item() * 40
    responses = pd.DataFrame(rng.normal(size=(200, 9))).assign(y=y)
    row = defpipe.signals(matrix, responses, fdr=2 * own).query("response == 'y'").iloc[0]
    assert (row["features"], row["p_adjusted"]) == (["g0"], pytest.approx(own))
    assert row["features_across"] == ["g0", "g1"]
    assert row["p_across"] == pytest.approx(10 * row["evidence"][1])
    assert row["p_across"] < 1e-6 * own


@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")
def test_braf_is_a_signal_for_the_mek_inhibitor(shared):
    lesions = defpipe.read_matrix(shared / "data/gdsc_lesions.csv.gz")
    sheet = pd.read_csv(shared / "data/gdsc_samples.csv.gz", index_col=0).rename(index=str)
    table = defpipe.signals(lesions, sheet["Drug_1372_IC50"], sheet[["TISSUE_FACTOR", "MSI_FACTOR"]])
    assert {"BRAF_mut", "NRAS_mut", "KRAS_mut"} <= set(table["lead"])

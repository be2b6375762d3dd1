"""What a screen says about a study that it can run, but that may mislead."""

import warnings

import numpy as np
import pandas as pd
import pytest
from studies import assert_same, frames, log_cpm, sparse_counts

import defpipe
from defpipe import StudyWarning


def said(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        table = defpipe.screen(*arguments, **options)
    assert all(warning.filename == __file__ for warning in caught)
    return table, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_a_wrong_label_is_named(family):
    matrix, _, _ = frames(0, n=70, p=300)
    male = pd.Series(np.arange(70) % 2, matrix.index)
    matrix["marker"] = 10 * male + matrix["g0"] / matrix["g0"].std()
    assert "unexplained" not in said(matrix, male, family=family)[1]
    male["s11"] = 0
    words = said(matrix, male, family=family)[1]
    assert "sample 's11' holds" in words
    assert "put 's11' with the other class: check for a wrong label" in words
    male["s12"] = 1
    assert "'s11'" in (both := said(matrix, male, family=family)[1])
    assert "'s12'" in both


def test_a_sample_that_stands_out_within_its_class_is_not_called_mislabelled():
    matrix, _, _ = frames(0, n=70, p=300)
    male = pd.Series(np.arange(70) % 2, matrix.index)
    matrix["marker"] = 10 * male + 0.1 * matrix["g0"] / matrix["g0"].std()
    matrix.loc["s12", "marker"] = 3
    words = said(matrix, male, family="gaussian")[1]
    assert ("sample 's12' holds" in words, "wrong label" in words) == (True, False)


def test_python_warns_of_inflation_once_for_all_responses():
    rng = np.random.default_rng(0)
    donor = np.arange(200) // 10
    matrix = rng.normal(size=(20, 600))[donor] + 2 * rng.normal(size=(200, 600))
    words = said(matrix, rng.normal(size=(20, 3))[donor], intervals=False, penalty=0.9, background=False)[1]
    assert words.count("the inflation factor is") == 1
    assert "This also holds for 'y1', 'y2'" in words


def test_rare_mutations_that_match_an_outcome_are_not_to_be_filtered():
    matrix = np.hstack([np.random.default_rng(6).normal(size=(69, 200)), np.eye(69)])
    table, words = said(matrix, 1.0 * (np.arange(69) < 4), family="gaussian")
    assert ("Nearly empty" in table["note"][0], "min_expression" in words) == (True, False)


@pytest.mark.parametrize("method", ["def", "robust", "debiased", "ols", "wald"])
def test_an_outlying_value_is_named_by_every_method(method):
    matrix, y, _ = frames(1, n=80, p=10)
    y["s5"] += 9
    assert "sample 's5' holds" in said(matrix, y, method=method)[1]


@pytest.mark.parametrize("n", [15, 40, 200])
def test_normal_noise_seldom_names_a_sample(n):
    rng = np.random.default_rng(n)
    words = said(rng.normal(size=(n, 30)), rng.normal(size=(n, 300)), intervals=False)[1]
    assert words.count("unexplained") <= 2


def test_a_very_skewed_response():
    matrix, y, _ = frames(2, n=100)
    assert "very skewed" in said(matrix, np.exp(y))[1]
    assert said(matrix, y)[1] == ""


def test_classes_that_are_nearly_separated():
    matrix, y, _ = frames(3, n=80)
    separated = matrix["g0"] > matrix["g0"].median()
    assert "The linear test is steadier" in said(matrix, separated, background=False)[1]
    assert said(matrix, y > y.median(), background=False)[1] == ""
    assert said(matrix, separated)[1] == ""


def test_the_real_lineages_are_nearly_separated(shared):
    matrix = defpipe.read_matrix(shared / "data/all_expression.tsv.gz")
    sheet = pd.read_csv(shared / "data/all_samples.csv", index_col=0, dtype={0: str})
    assert "steadier" in said(matrix, sheet["lineage"], features="38319_at", background=False)[1]


def test_a_covariate_with_many_levels_does_not_saturate_the_second_stage():
    rng = np.random.default_rng(4)
    y, site = rng.permutation(np.arange(100) < 10), pd.Categorical(np.arange(100) % 20)
    table, _ = said(rng.normal(size=(100, 1500)), y, site)
    assert set(table["status"]) == {"ok"}
    assert 0.02 < (table["p_value"] < 0.05).mean() < 0.08


def test_a_matched_study_keeps_its_true_gene():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        W, case = rng.normal(size=(90, 1000)), np.arange(90) % 3 == 0
        W[:, 0] += 2 * case
        assert said(W, case, pd.Categorical(np.arange(90) // 3), features=[0])[0]["p_value"][0] < 0.01


def test_a_fit_that_merely_saturates_says_so():
    matrix, y, _ = frames(5, n=30, p=300)
    table, words = said(matrix, y, penalty=0.05)
    assert set(table["status"]) == {"exact_fit"}
    assert "saturates" in words
    assert "copy" not in words


def test_nearly_empty_genes_that_match_a_rare_outcome_are_blamed():
    rng = np.random.default_rng(6)
    matrix = np.hstack([rng.normal(size=(69, 200)), 0.3 * np.eye(69)])
    table, words = said(matrix, 1.0 * (np.arange(69) < 4), family="gaussian")
    assert "`min_expression`" in table["note"][0]
    assert "copy" not in words


def test_a_screen_that_loses_many_rows(monkeypatch):
    monkeypatch.setattr("defpipe._solver.batch.LARGEST_SUPPORT", 4)
    matrix, _, _ = frames(10)
    assert "The corrections still count them" in said(matrix, np.cos(np.arange(50) * 5.0))[1]


def test_raw_counts_and_zeros():
    rng = np.random.default_rng(7)
    counts, y = sparse_counts(rng, 40, 200), rng.normal(size=40)
    assert "look like raw counts" in said(counts, y, accept="raw-values")[1]
    words = said(log_cpm(counts), y)[1]
    assert ("raw counts" in words, "Zero in nearly all samples" in words) == (False, True)


def test_zeros_are_counted_in_the_samples_that_are_analysed():
    matrix, y, _ = frames(8, n=60)
    matrix.iloc[:38, 5] = 0
    assert said(matrix, y)[1] == ""
    assert "nearly all samples: 1 feature ('g5')" in said(matrix, y.where(np.arange(60) < 40))[1]


def test_wald_with_many_covariate_levels():
    matrix, y, _ = frames(9, n=100, p=3)
    assert (
        "wald rejects too often"
        in said(matrix, y, pd.Categorical(np.arange(100) % 20), method="wald", accept="wald-covariates")[1]
    )
    assert said(matrix, y, pd.Categorical(np.arange(100) % 4), method="wald")[1] == ""


def test_a_text_covariate_of_digits():
    matrix, y, _ = frames(10)
    dose = pd.Series(np.arange(50) % 5 / 2, y.index, name="dose")
    table, words = said(matrix, y, dose.astype(str))
    assert "'dose' is text that holds only numbers, and is fitted as a slope" in words
    assert_same(table, said(matrix, y, dose)[0])


def test_the_case_is_named():
    matrix, y, _ = frames(4)
    labels = (y > 2).map({False: "ALL", True: "AML"})
    assert defpipe.screen(matrix, labels).attrs["case"] == {"y": "AML"}
    assert defpipe.def_test(labels, matrix["g0"]).case == "AML"


@pytest.mark.parametrize("shift", [3, 100, 1000])
@pytest.mark.filterwarnings("ignore:The values look like")
def test_a_shifted_copy_in_single_precision_is_a_duplicate(shift):
    matrix, y, _ = frames(11, n=100)
    table = defpipe.screen(matrix.assign(copy=(matrix["g0"] + shift).astype(np.float32)), y)
    assert table["status"].iloc[-1] == "duplicate"
    assert_same(table[:-1], defpipe.screen(matrix, y))


def test_a_feature_that_is_only_very_close_is_no_duplicate():
    matrix, y, _ = frames(11, n=100)
    close = matrix["g0"] + 1e-4 * np.random.default_rng(0).normal(size=100)
    assert set(defpipe.screen(matrix.assign(close=close), y)["status"]) == {"ok"}


def test_a_duplicate_that_is_asked_for_is_tested():
    matrix, y, _ = frames(12)
    (row,) = defpipe.screen(matrix.assign(twin=-2 * matrix["g0"]), y, features="twin").itertuples()
    expected = defpipe.screen(matrix, y).iloc[0]
    assert (row.status, "'g0'" in row.note) == ("ok", True)
    assert (row.p_value, row.estimate) == pytest.approx((expected["p_value"], -expected["estimate"] / 2))


def test_a_response_that_another_sample_decides_warns_as_a_study_warning():
    matrix, y, _ = frames(13)
    y["s0"] = 100
    with pytest.warns(StudyWarning) as caught:
        defpipe.def_test(y, matrix["g0"], matrix.iloc[:, 1:])
    assert any("'s0'" in str(warning.message) for warning in caught)

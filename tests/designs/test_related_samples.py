"""Samples of one donor, units, and covariates that are labels."""

import numpy as np
import pandas as pd
import pytest
from studies import assert_same, censored, frames

import defpipe
from defpipe import InputError

OUTCOMES = np.random.default_rng(0).normal(size=24).round(3)
PATIENT = np.r_[0:24, 0:6]


def sheet_with(first, second):
    ids = [(first if k < 24 else second).format(patient) for k, patient in enumerate(PATIENT)]
    return pd.DataFrame({"y": OUTCOMES[PATIENT], "tumour": np.arange(30) < 24}, ids)


@pytest.mark.parametrize(
    ("first", "second", "pattern"),
    [
        ("TCGA-AB-{:04}-01A-11R", "TCGA-AB-{:04}-11A-11R", "TCGA-??-????-11*"),
        ("TCGA.AB.{:04}.01", "TCGA.AB.{:04}.06", "TCGA.??.????.06*"),
        ("TARGET-20-PAA{:03}-09A", "TARGET-20-PAA{:03}-04A", "TARGET-??-??????-04*"),
    ],
)
def test_barcodes_of_one_patient_and_the_pattern_that_mends_them(check, first, second, pattern):
    sheet = sheet_with(first, second)
    (warning,) = check(sheet).warnings
    assert ("independent samples" in warning, repr(pattern) in warning, "`unit`" in warning) == (
        True,
        True,
        False,
    )
    mended = check(sheet, exclude=[pattern])
    assert (mended.warnings, len(mended.cohorts[0].rows)) == ([], 24)


def test_the_tumours_are_kept_even_if_the_normals_are_more(check):
    assert "'TCGA-??-????-11*'" in check(sheet_with("TCGA-AB-{:04}-11A", "TCGA-AB-{:04}-01A")).warned


@pytest.mark.parametrize(
    ("first", "second", "remedy"),
    [
        ("GTEX-1A{:02}-0126-SM-A", "GTEX-1A{:02}-0526-SM-B", "If they are replicates"),
        ("L{}_HVKJ2DSXX", "L{}_H7T5NDSXY", "If they are replicates"),
        ("L{}", "L{}_reseq", "If they are replicates"),
        ("L{}_1", "L{}_2", "If they are replicates"),
        ("L{}_tumour", "L{}_normal", "not replicates"),
    ],
)
def test_other_ids_of_one_donor(check, first, second, remedy):
    assert remedy in check(sheet_with(first, second)).warned


def test_ids_that_share_a_stem_but_no_outcome_are_no_donors(check):
    assert check(sheet_with("L{}_1", "L{}_2").assign(y=np.arange(30) ** 0.5)).warnings == []
    doses = np.repeat(np.arange(12) + 0.5, 2)
    assert (
        check(pd.DataFrame({"dose": doses}, [f"d{dose}_{k % 2}" for k, dose in enumerate(doses)])).warnings
        == []
    )


def test_a_response_that_varies_within_patients_is_paired(check):
    sheet = sheet_with("TCGA-AB-{:04}-01", "TCGA-AB-{:04}-11").assign(case_id=PATIENT, owner=PATIENT)
    warned = check(sheet, responses=["tumour"]).warned
    assert ("in `covariates`" in warned, "`unit" in warned) == (True, False)
    paired = check(sheet, responses=["tumour"], covariates=["owner"], categorical=["owner"])
    assert "independent samples" not in paired.warned


def test_unit_warns_when_it_mixes_a_tumour_with_its_normal(check):
    for second, mixed in (("TCGA-AB-{:04}-11A", True), ("TCGA-AB-{:04}-01B", False)):
        sheet = sheet_with("TCGA-AB-{:04}-01A", second).assign(owner=PATIENT)
        assert ("not replicates" in check(sheet, unit="owner").warned) == mixed


def test_units_of_a_few_cells_are_named_and_can_be_excluded(check):
    donor = np.repeat(np.arange(12), [3, 1, *[40] * 10])
    sheet = {"y": OUTCOMES[donor], "owner": [f"d{k}" for k in donor]}
    assert "at most 3 where others have 40: 'd1', 'd0'." in check(sheet, unit="owner").warned
    mended = check(sheet, unit="owner", exclude=["d0", "d1"])
    assert (mended.warnings, len(mended.cohorts[0].rows)) == ([], 10)
    with pytest.raises(InputError, match="names no feature, sample or unit"):
        check(sheet, unit="owner", exclude=["d99"])


def test_one_to_three_replicates_are_not_too_few(check):
    donor = np.repeat(np.arange(12), [1, 2, 3, 3] * 3)
    assert check({"y": OUTCOMES[donor], "owner": donor}, unit="owner").warnings == []


RNG = np.random.default_rng(1)


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (RNG.choice(RNG.integers(100_000, 999_999, 18), 90), True),
        (np.arange(90) // 3, True),
        (np.arange(90) // 6 * 2, False),
        (RNG.integers(40, 70, 90), False),
        (RNG.integers(20, 45, 90) * 100, False),
        (RNG.poisson(4000, 90) * (RNG.random(90) < 0.3), False),
    ],
    ids=["codes", "litters", "time course", "ages", "rounded weights", "mostly zero"],
)
def test_numbers_that_repeat_as_labels_do(check, values, labels):
    assert ("`categorical: [x]`" in check({"x": values}).warned) == labels


@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")
@pytest.mark.parametrize(
    "kind", ["gaussian", "weighted", "binomial", "separated", "pairs", "counts", "survival"]
)
def test_the_short_cut_for_many_levels_changes_no_number(monkeypatch, kind):
    matrix, y, covariates = frames(0, n=90, p=20, q=2)
    covariates.insert(1, "litter", pd.Categorical(np.random.default_rng(0).permutation(90) % 11))
    options = {"feature_weights": np.linspace(1, 3, 90)} if kind == "weighted" else {}
    if kind == "separated":  # most odds ratios there lack both ends, and are slow to give up on
        options["intervals"] = False
    if kind == "survival":
        y, options["event"] = censored(y)
    if kind == "counts":
        y, options["family"] = (y - y.min()).round(), "poisson"
    if kind == "pairs":  # one case in each, so that both have the same weight
        covariates["litter"] = pd.Categorical(np.arange(90) // 2)
        y = y.groupby(np.arange(90) // 2).rank()
    if kind in ("binomial", "separated"):
        y = (y > y.median()) & ((covariates["litter"].astype(int) > 2) | (kind == "binomial"))
    monkeypatch.setattr("defpipe._study.variables.FEWEST_STRATA", 1000)
    dense = defpipe.screen(matrix, y, covariates, **options)
    for short_cut in ("variables.FEWEST_STRATA", "covariate_space.MANY_LEVELS"):
        monkeypatch.setattr(f"defpipe._study.{short_cut}", 5)
        assert_same(defpipe.screen(matrix, y, covariates, **options), dense, 1e-6)


def test_the_short_cut_serves_new_samples(monkeypatch):
    matrix, y, covariates = frames(0, n=90, p=20, q=1)
    covariates["litter"] = pd.Categorical(np.arange(90) % 11)
    new = matrix[:2].join(covariates)
    tables = []
    monkeypatch.setattr("defpipe._study.variables.FEWEST_STRATA", 5)
    for many in (100, 5):
        monkeypatch.setattr("defpipe._study.covariate_space.MANY_LEVELS", many)
        tables.append(defpipe.contrast(matrix[2:], y[2:], covariates=covariates[2:], new_samples=new))
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)


def test_many_pairs_are_checked_without_a_dense_basis(check, monkeypatch):
    monkeypatch.delattr("defpipe._study.covariate_space.CovariateSpace.basis")
    pair, rng = np.arange(600) // 2, np.random.default_rng(0)
    sheet = pd.DataFrame(
        {"ill": (np.arange(600) % 2) * (pair >= 10), "pair": pair, "age": rng.normal(size=600)}
    )
    keys = {"covariates": ["age", "pair"], "categorical": ["pair"]}
    assert "perfectly in 20 of 600" in check(sheet, background=False, **keys).warned
    assert check(sheet, **keys).warnings == []
    with pytest.raises(InputError, match="'age' is collinear with 'pair'"):
        check(sheet.assign(age=rng.normal(size=300)[pair]), **keys)
    with pytest.raises(InputError, match="constant once the covariates"):
        check(sheet.assign(ill=pair % 2), **keys)


def test_limits_on_levels_and_classes(check, monkeypatch):
    sheet = {"y": np.cos(np.arange(500)), "each": [f"k{k}" for k in range(500)], "pair": np.arange(500) // 2}
    monkeypatch.delattr("defpipe._study.variables.code_covariates")
    monkeypatch.setattr("defpipe._study.limits.MOST_COVARIATE_COLUMNS", 200)
    with pytest.raises(InputError, match=r"too few samples.*'each' has 500 levels"):
        check(sheet, covariates=["each"])
    with pytest.raises(InputError, match="249 columns, and the limit is 200"):
        check(sheet, covariates=["pair"], categorical=["pair"])
    with pytest.raises(InputError, match="250 classes, and the limit is 200"):
        check(sheet, responses=["pair"], categorical=["pair"])

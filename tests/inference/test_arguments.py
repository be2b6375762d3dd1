import dataclasses

import numpy as np
import pandas as pd
import pytest
from studies import assert_same, frames

import defpipe
from defpipe import InputError, StudyWarning

MATRIX, Y, COVARIATES = frames(0, n=40, p=45, q=2)


def changed(table, value):
    table = table.astype(object)
    table.iloc[(3, 5) if table.ndim == 2 else 3] = value
    return table


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": Y * 0}, "'y' is constant"),
        ({"y": COVARIATES["c0"] * 2, "covariates": COVARIATES}, "constant once the covariates"),
        ({"y": COVARIATES["c0"] > 0, "covariates": COVARIATES}, "constant once the covariates"),
        ({"y": Y.reset_index(drop=True)}, "no samples in common"),
        ({"y": Y.to_numpy()[1:]}, "39 samples, but the matrix has 40"),
        ({"y": pd.concat([Y, Y[:1]])}, "repeats the sample ids 's0'"),
        ({"y": Y.where(np.arange(40) < 4)}, "too few samples"),
        ({"y": changed(Y, "high")}, "of sample 's3' is 'high'"),
        ({"y": changed(Y, np.inf)}, "of sample 's3' is infinite"),
        ({"matrix": changed(MATRIX, "n.d.")}, "'n.d.' at sample 's3', feature 'g5'"),
        ({"matrix": changed(MATRIX, -np.inf)}, "infinite at sample 's3', feature 'g5'"),
        ({"matrix": MATRIX * 0}, "No feature can be tested.*45 constant"),
        ({"matrix": MATRIX[["g0", "g0"]]}, "repeats the feature names 'g0'"),
        ({"covariates": COVARIATES.assign(c2=COVARIATES["c0"] * 3)}, "'c2' is collinear with 'c0',"),
        ({"covariates": COVARIATES.assign(site="a")}, "'site' is constant"),
        ({"covariates": Y.index.to_series()}, "too few samples.*39 covariate columns"),
        ({"y": np.arange(40) % 3, "family": "binomial"}, "3 levels"),
        ({"y": [1, 2, 3, 4] * 10, "family": "binomial"}, "4 levels"),
        ({"y": Y - 5, "family": "poisson"}, "negative"),
        ({"feature_family": "poisson"}, "negative counts"),
        ({"feature_family": "binomial"}, "more than two levels"),
        ({"weights": np.arange(40.0)}, "must be positive, but sample 's0' has 0"),
        ({"weights": np.ones(40), "method": "robust"}, "Weights are defined only"),
        ({"weights": np.ones(40), "y": Y > 2}, "Weights are defined only"),
        ({"y": Y > 2, "method": "robust"}, "set family gaussian"),
        ({"feature_family": "auto", "method": "debiased"}, "not defined for feature_family"),
        ({"method": "ols"}, "Use method def"),
        ({"method": "wald"}, "Use method def"),
        ({"method": "lasso"}, "`method` is 'lasso'"),
        ({"penalty": -1}, "`penalty` is -1"),
        ({"confidence_level": 95}, "less than 1"),
        ({"threads": 0}, "`threads`"),
        ({"features": ["G1"]}, "Did you mean 'g1'"),
        ({"features": []}, "nothing to test"),
        ({"family": {"z": "gaussian"}}, "'z', which is not a response"),
    ],
)
def test_screen_names_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        defpipe.screen(**{"matrix": MATRIX, "y": Y, **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": {"g0": 1, "nowhere": 1}}, "not in the matrix.*'nowhere'"),
        ({"weights": np.zeros(45)}, "all zero"),
        ({"weights": np.ones(3)}, "needs 45 columns"),
        ({"weights": {"g0": "one"}}, "finite number"),
        ({"weights": {"g0": 1}, "y": Y > 2, "background": False}, "linear models"),
        ({"new_samples": MATRIX.iloc[:1, 1:]}, "lacks 'g0'"),
        ({}, "nothing to test"),
    ],
)
def test_contrast_names_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        defpipe.contrast(**{"matrix": MATRIX, "y": Y, **arguments})


def test_text_covariates_are_dummy_coded():
    site = pd.Series(["x", "y", "z", "y"] * 10, Y.index)
    assert_same(defpipe.screen(MATRIX, Y, site), defpipe.screen(MATRIX, Y, pd.get_dummies(site)[["x", "z"]]))


def test_a_gap_drops_the_sample_for_that_response_alone():
    table = defpipe.screen(MATRIX, pd.DataFrame({"gapped": Y[5:], "y": Y}), COVARIATES)
    assert table.groupby("response")["n_samples"].first().to_dict() == {"gapped": 35, "y": 40}
    assert_same(table[:45], defpipe.screen(MATRIX[5:], Y[5:].rename("gapped"), COVARIATES))


def test_samples_on_one_side_only_are_reported():
    with pytest.warns(StudyWarning, match="which y does not have: 's0'"):
        assert defpipe.screen(MATRIX, Y[1:])["n_samples"][0] == 39


def test_arguments_are_left_as_they_were():
    matrix, y = MATRIX.to_numpy().copy(), Y.to_numpy().copy()
    defpipe.screen(matrix, y)
    assert (matrix == MATRIX.to_numpy()).all()
    assert (y == Y.to_numpy()).all()


def test_def_test_joins_by_index_and_is_frozen():
    result = defpipe.def_test(Y[::-1], MATRIX["g0"].sort_values(), MATRIX.iloc[:, 1:])
    assert result.ci_upper == pytest.approx(defpipe.screen(MATRIX, Y)["ci_upper"][0])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.p_value = 0


def test_robust_warns_of_a_two_level_response():
    with pytest.warns(StudyWarning, match="two-level response"):
        defpipe.screen(MATRIX, Y > 2, method="robust", family="gaussian", accept="robust-two-levels")

"""Real studies, against values computed elsewhere with LARS."""

import numpy as np
import pandas as pd
import pytest

import defpipe


@pytest.mark.parametrize(
    ("data", "method", "reference"),
    [
        ("riboflavin", "def", "riboflavin_def"),
        ("riboflavin", "robust", "riboflavin_robust"),
        ("golub", "def", "golub_logistic"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*nearly separate the two classes", "ignore:.*the inflation factor is")
def test_reference(shared, data, method, reference):
    matrix = pd.read_csv(shared / f"data/{data}.csv.gz", index_col=0)
    expected = pd.read_csv(shared / f"reference/{reference}.csv", index_col=0)
    table = defpipe.screen(matrix.drop(columns="y"), matrix["y"], method=method, background=False).set_index(
        "feature"
    )
    table["p_value"] = table["p_normal"]  # the references are unguarded
    np.testing.assert_allclose(table.loc[expected.index, expected.columns], expected, rtol=0, atol=1e-6)
    assert "not_converged" not in set(table["status"])

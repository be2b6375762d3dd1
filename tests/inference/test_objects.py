"""AnnData and polars objects, several classes, and `marginal_effect`."""

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import sparse
from studies import assert_same, frames

import defpipe
from defpipe import InputError


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix])
def test_anndata(store):
    matrix, y, C = frames(0, p=20, q=1)
    var = pd.DataFrame({"gene_symbol": matrix.columns.str.upper()}, matrix.columns)
    data, expected = (
        anndata.AnnData(store(matrix.to_numpy()), C.assign(y=y), var),
        defpipe.screen(matrix, y, C),
    )
    assert_same(defpipe.screen(data, y[::-1], C), expected)
    assert_same(table := defpipe.screen(data, "y", ["c0"]), expected)
    assert table["symbol"][3] == "G3"
    assert defpipe.gene_sets(data, "y", {"a": ["G0"]})["lead"][0] == "g0"
    with pytest.raises(InputError, match=r"no variable 'yy'.*Did you mean 'y'"):
        defpipe.screen(data, "yy")
    data.obs["donor"] = np.arange(50) // 5
    with pytest.raises(InputError, match="'donor' repeats"):
        defpipe.screen(data, "y")


def test_polars():
    matrix, y, C = frames(0, p=20, q=2)
    expected = defpipe.screen(matrix, y, C)
    assert_same(defpipe.screen(pl.from_pandas(matrix), pl.Series("y", y), pl.from_pandas(C)), expected)
    with_ids = (pl.from_pandas(own.reset_index(names="sample")) for own in (matrix, y[::-1].to_frame(), C))
    assert_same(defpipe.screen(*with_ids), expected)
    words = pl.Series("y", np.where(y > y.median(), "control", "case"), pl.Categorical)
    assert defpipe.screen(matrix, words).attrs["case"] == {"y": "case"}


def test_progress(capsys):
    defpipe.screen(*frames(0, p=20)[:2], progress=True)
    assert "100%" in capsys.readouterr().err


def test_several_classes_are_each_tested_against_the_rest():
    matrix, y, _ = frames(0, n=90, p=20)
    classes = pd.qcut(y, 3, ["low", "mid", "high"]).astype(object).rename("grade")
    apart = pd.DataFrame({f"grade={level}": 1.0 * (classes == level) for level in ("high", "low", "mid")})
    assert_same(
        defpipe.screen(matrix, classes, family={"grade": "gaussian"}),
        defpipe.screen(matrix, apart, family="gaussian"),
    )
    with pytest.raises(InputError, match="only one sample is in 'odd'"):
        defpipe.screen(matrix, classes.mask(y == y.max(), "odd"))


@pytest.mark.parametrize("two_levels", [False, True])
def test_the_marginal_effect_is_that_of_least_squares(two_levels):
    matrix, y, C = frames(0, p=5, q=2)
    y = (y > y.median()).astype(float) if two_levels else y
    expected = [sm.OLS(matrix[name], sm.add_constant(C.assign(y=y))).fit().params["y"] for name in matrix]
    table = defpipe.screen(matrix, 5 * y if two_levels else y, C, family="gaussian")
    np.testing.assert_allclose(table["marginal_effect"], expected)


def test_the_order_that_anndata_gives_to_text_does_not_choose_the_case():
    matrix, y, _ = frames(0, p=20)
    data = anndata.AnnData(matrix, pd.DataFrame({"virus": ["HPV+", "negative"] * 25}, y.index))
    data.strings_to_categoricals()
    assert defpipe.screen(data, "virus").attrs["case"] == {"virus": "HPV+"}


def test_gene_sets_ignore_ensembl_versions():
    matrix, y, _ = frames(0, p=20)
    matrix.columns = [f"ENSG{j:011}.4" for j in range(20)]
    assert defpipe.gene_sets(matrix, y, {"a": ["ENSG00000000003"]})["lead"][0] == "ENSG00000000003.4"

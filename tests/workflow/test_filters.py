"""Filters see the samples that are analysed, and new samples affect nothing but their own rows."""

import numpy as np
import pandas as pd
import pytest
from runs import in_process
from studies import NUMBERS, assert_same, frames, sparse_counts


@pytest.fixture
def run(tmp_path):
    def call(name, matrix, sheet, **keys):
        files = {role: tmp_path / f"{name}-{role}.csv" for role in ("matrix", "samples")}
        for table, path in zip((matrix, sheet), files.values(), strict=True):
            table.to_csv(path, index_label="sample")
        return in_process(files | {"responses": ["y"]} | keys, tmp_path / name)

    return call


@pytest.mark.parametrize("keys", [{"min_expression": 2}, {"most_variable": 30}], ids=str)
def test_each_response_is_filtered_as_if_its_dropped_samples_were_absent(run, keys):
    _, y, sheet = frames(0, n=60, q=1)
    counts = pd.DataFrame(sparse_counts(np.random.default_rng(0), 60, 150), y.index).add_prefix("g")
    counts.iloc[:20, :40] += 1000 * np.arange(20)[:, None]
    sheet = sheet.assign(c0=sheet["c0"][5:], y=y[20:], whole=y)
    keys = keys | {"covariates": ["c0"], "transform": "log2"}

    both = pd.read_parquet(run("both", counts, sheet, **keys, responses=["y", "whole"]) / "results.parquet")

    for name, start in (("y", 20), ("whole", 5)):
        alone = run(name, counts[start:], sheet[start:], **keys, responses=[name])
        own = both[(both["response"] == name) & (both["status"] != "filtered")]
        assert_same(own, pd.read_parquet(alone / "results.parquet"))
    assert (both["status"] == "filtered").sum() > 10


@pytest.mark.parametrize(
    "keys",
    [{"most_variable": 30}, {"transform": "rank-normal"}, {"impute": True}, {"min_expression": 1}],
    ids=str,
)
def test_new_samples_do_not_leak(run, keys):
    matrix, y, _ = frames(1, n=50, p=60)
    matrix.iloc[:8] *= np.random.default_rng(0).uniform(1, 20, 60)
    if "impute" in keys:
        matrix.iloc[[0, 20], 2] = np.nan
    held, without, one = (
        run(name, matrix.drop(y.index[gone]), y.to_frame(), **keys, new_samples=list(y.index[new]))
        for name, gone, new in (("held", [], range(8)), ("without", range(8), []), ("one", range(1, 8), [0]))
    )
    assert_same(*(pd.read_parquet(output / "results.parquet") for output in (held, without)))
    means = [pd.read_parquet(output / "private/contrasts.parquet")[NUMBERS].iloc[0] for output in (held, one)]
    np.testing.assert_allclose(*means, equal_nan=False)

"""Whatever key changes, a rerun gives what a clean run gives."""

import shutil

import numpy as np
import pandas as pd
import pytest
from runs import in_process
from studies import frames

from defpipe._config.model import Config

BASE = {
    "matrix": "matrix.csv",
    "samples": "sheet.csv",
    "responses": ["y"],
    "covariates": ["c0"],
    "contrasts": "contrasts.csv",
    "network": True,
    "accept": ["other-study", "shared-samples", "dropped-samples", "codes", "raw-values"],
}
PLAIN = {"contrasts": None, "network": False}
CALIBRATED = PLAIN | {"calibrate": True, "replicates": 20, "method": "ols"}
WITH_MATES = {"samples": "mates.csv", "id_column": "sample"}
# For each key: its new value, and what else both runs need for it to matter.
CHANGES = {
    "matrix": ("other.csv", {}),
    "samples": ("other-sheet.csv", {}),
    "responses": (["count"], {}),
    "covariates": (["w"], {}),
    "orientation": ("features-in-rows", PLAIN | {"matrix": "square.csv", "orientation": "samples-in-rows"}),
    "layer": ("other", {"matrix": "matrix.h5ad"}),
    "worksheet": ("other", {"matrix": "matrix.xlsx", "worksheet": "first"}),
    "samples_worksheet": ("other", {"samples": "sheet.xlsx", "samples_worksheet": "first"}),
    "id_column": ("swapped", {"samples": "two-ids.csv", "id_column": "sample"}),
    "encoding": ("cp1250", {"matrix": "accents.csv", "encoding": "cp1252"}),
    "decimal": (
        "comma",
        {"matrix": "whole.csv", "samples": "grouped.tsv", "decimal": "point", "responses": ["mixed"]},
    ),
    "gaps": ([2], {"covariates": ["group"]}),
    "accept": (["join"], {}),
    "exclude": (["g5"], {}),
    "annotation": ("symbols.csv", {}),
    "subset": ({"group": [1, 2]}, {}),
    "unit": ("owner", {"responses": ["steady"], "covariates": []}),
    "groups": (["owner"], {"network": False, "responses": ["alike"]}),
    "kinship": ("kinship.csv", {"network": False, "responses": ["alike"]}),
    "kinship_ids": (
        "mate",
        {"network": False, "responses": ["alike"], "kinship": "kinship.csv"} | WITH_MATES,
    ),
    "modifier": ("seen", PLAIN),
    "assays": (
        {"a": "matrix.csv", "b": "other.csv"},
        PLAIN | {"matrix": None, "assays": {"a": "matrix.csv", "b": "whole.csv"}},
    ),
    "cohorts": (
        {"a": "matrix.csv", "b": "other.csv"},
        PLAIN | {"matrix": None, "cohorts": {"a": "matrix.csv", "b": "whole.csv"}},
    ),
    "background": (False, {}),
    "event": ({"w": "seen"}, PLAIN | {"responses": ["w"]}),
    "follow_up": ({"death": "w"}, PLAIN | {"responses": ["death"], "event": {"death": "seen"}}),
    "categorical": (["third"], {"covariates": ["third"]}),
    "case": ({"seen": 0}, PLAIN | {"responses": ["seen"]}),
    "reference": ({"seen": 1}, PLAIN | {"responses": ["seen"]}),
    "transform": ("rank-normal", {}),
    "response_transform": ("rank-normal", {}),
    "impute": (True, {"matrix": "gaps.csv"}),
    "min_expression": (22, PLAIN),
    "min_fraction": (0.6, PLAIN | {"min_expression": 20}),
    "most_variable": (6, PLAIN),
    "method": ("robust", {}),
    "family": ("poisson", PLAIN | {"responses": ["count"]}),
    "feature_family": ("poisson", PLAIN),
    "penalty": ("light", {}),
    "wald_variance": ("sandwich", PLAIN | {"method": "wald"}),
    "tails": ("normal", {"matrix": "spiked.csv", "responses": ["spiked"]}),
    "confidence_level": (0.8, {}),
    "fdr": (0.5, {}),
    "intervals": (False, {}),
    "weights": ("w", PLAIN),
    "feature_weights": ("w", PLAIN),
    "features": (["g1", "g2"], {}),
    "signals": (False, {}),
    "gene_sets": ("other.gmt", {"gene_sets": "sets.gmt"}),
    "contrasts": ("other-contrasts.csv", {}),
    "replication_of": ("lenient", PLAIN | {"replication_of": "strict"}),
    "new_samples": (["s3"], {}),
    "network": (False, {}),
    "all_pairs": (True, {}),
    "calibrate": (False, CALIBRATED),
    "replicates": (21, CALIBRATED),
    "shards": (3, {}),
    "keep": (0, {}),
    "title": ("Ours", {}),
    "sample_values": (False, {}),
}
NO_EFFECT = {"shards", "keep", "title", "accept"}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    import anndata

    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)
    matrix, y, covariates = frames(0, n=40, p=12, q=1)
    matrix, other = (own.rename_axis("sample") + 20 for own in (matrix, frames(1, n=40, p=12)[0]))
    spike = 30 * np.eye(40)[7]
    sheet = covariates.assign(y=y, count=rng.poisson(3, 40), w=rng.uniform(1, 3, 40), spiked=y + spike)
    place = np.arange(40)
    sheet = sheet.assign(
        third=place % 3, group=place % 3, seen=place % 2, owner=place // 2, steady=y.to_numpy()[place // 2]
    )
    sheet = sheet.assign(death=(sheet["w"] ** 2).mask(place % 8 == 0)).rename_axis("sample")
    sheet["alike"] = 3 * sheet["steady"] + rng.normal(size=40)
    tables = {
        "kinship": pd.DataFrame(np.kron(np.eye(20), [[1, 0.9], [0.9, 1]]), sheet.index, list(sheet.index)),
        "matrix": matrix,
        "other": other,
        "whole": matrix.round().astype(int),
        "gaps": matrix.assign(g9=matrix["g9"][8:]),
        "spiked": matrix.assign(g8=matrix["g8"] + spike, g11=matrix["g11"] + spike),
        "square": pd.DataFrame(rng.normal(size=(40, 40)), matrix.index, list(matrix.index)),
        "sheet": sheet,
        "mates": sheet.assign(mate=np.roll(sheet.index, 1)),
        "other-sheet": sheet.assign(y=y**2),
        "two-ids": sheet.assign(swapped=sheet.index[::-1]),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    matrix.rename(columns={"g9": "gè"}).to_csv(folder / "accents.csv", encoding="cp1252")
    sheet.drop(columns="death").round().astype(int).assign(
        mixed=["1,500", "2,500", "4,500", "9,500"] * 10
    ).to_csv(folder / "grouped.tsv", sep="\t")
    for name, first, second in (("matrix", matrix, other), ("sheet", sheet, tables["other-sheet"])):
        with pd.ExcelWriter(folder / f"{name}.xlsx") as book:
            first.to_excel(book, sheet_name="first")
            second.to_excel(book, sheet_name="other")
    anndata.AnnData(matrix, layers={"other": other.to_numpy()}).write_h5ad(folder / "matrix.h5ad")
    (folder / "contrasts.csv").write_text("name,g0,g1\na,1,1\nb,1,-1\n")
    (folder / "other-contrasts.csv").write_text("name,g0,g1\na,1,2\nb,1,-1\n")
    (folder / "symbols.csv").write_text("id,symbol\ng0,A\n")
    (folder / "sets.gmt").write_text("a\tna\tg0\tg1\n")
    (folder / "other.gmt").write_text("a\tna\tg0\tg5\n")
    study = {"matrix": folder / "matrix.csv", "samples": folder / "sheet.csv", "responses": ["y"]}
    for name, fdr in (("strict", 0.3), ("lenient", 0.9)):
        in_process(study | {"fdr": fdr}, folder / name)
    return folder


def published(output):
    paths = *output.glob("*.parquet"), *output.glob("private/*.parquet")
    tables = {path.relative_to(output): pd.read_parquet(path) for path in paths}
    return tables | {
        "top": pd.read_csv(output / "top_hits.tsv", sep="\t"),
        "pairs": pd.DataFrame([*output.glob("all_pairs/*")]).map(lambda path: path.name),
    }


def differ(a, b):
    try:
        assert a.keys() == b.keys()
        for name in a:
            pd.testing.assert_frame_equal(a[name], b[name], rtol=1e-9)
    except AssertionError as error:
        return str(error) or "the files"
    return None


def test_no_key_is_left_out():
    assert set(Config.model_fields) - set(CHANGES) == {"output", "scheduler"}  # see test_distributed.py


@pytest.fixture(scope="module")
def first_runs():
    """The output of each first configuration, which many keys share."""
    return {}


@pytest.mark.parametrize("key", CHANGES)
def test_a_rerun_equals_a_clean_run(inputs, first_runs, tmp_path, monkeypatch, key):
    monkeypatch.chdir(inputs)
    value, both = CHANGES[key]
    if repr(both) not in first_runs:
        first_runs[repr(both)] = in_process(BASE | both, tmp_path / "first")
    first = published(shutil.copytree(first_runs[repr(both)], tmp_path / "rerun", symlinks=True))
    rerun, clean = (
        published(in_process(BASE | both | {key: value}, tmp_path / n)) for n in ("rerun", "clean")
    )
    assert differ(rerun, clean) is None
    assert (differ(first, clean) is None) == (key in NO_EFFECT)

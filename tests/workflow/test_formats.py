"""Screens from real files, as they are."""

import pandas as pd
import pytest
from runs import in_process

from defpipe._presentation.terminal import summarise
from defpipe._results.manifest import read_manifest

CASES = {
    "GCT with CLS": (
        "gct12_all_aml_test.gct",
        "gct12_all_aml_test.cls",
        {"responses": "class", "transform": "rank-normal"},
        35,
        7129,
        "binomial",
    ),
    "QTL": (
        "qtl_phenotypes.bed.gz",
        "qtl_covariates.txt.gz",
        {"responses": "PC1", "covariates": "PC2"},
        373,
        364,
        "",
    ),
    "cBioPortal": (
        "cbio_prad_data_RNA_Seq_expression_median.txt",
        "cbio_prad_data_clinical_sample.txt",
        {"responses": "TMB_NONSYNONYMOUS", "transform": "log2"},
        118,
        1654,
        "1-Mar",
    ),
    "featureCounts": (
        "featurecounts_GSE60450_counts.txt",
        "featurecounts_GSE60450_targets.txt",
        {"responses": "CellType", "transform": "log-cpm", "intervals": False},
        12,
        27179,
        "12 samples are too few",
    ),
    "h5ad": (
        "h5ad_pbmc68k_reduced.h5ad",
        None,
        {"responses": "percent_mito", "covariates": "phase"},
        700,
        765,
        "",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_screen_runs(shared, tmp_path, case):
    matrix, sheet, keys, samples, features, words = CASES[case]
    files = {"matrix": shared / "formats" / matrix, "samples": sheet and shared / "formats" / sheet}
    output = in_process(files | keys, tmp_path / "results")
    assert words in "\n".join(summarise(read_manifest(output), output))
    table = pd.read_parquet(tmp_path / "results/results.parquet")
    assert (table["n_samples"].unique().tolist(), table["feature"].nunique()) == ([samples], features)
    assert set(table["status"]) <= {"ok", "constant", "duplicate", "collinear"}
    assert table.loc[table["status"] == "ok", "p_value"].between(0, 1).mean() == 1
    assert table["position"].notna().all() == (case == "QTL")
    if case == "cBioPortal":
        assert (table["original_name"] == "Y_RNA").sum() == 419

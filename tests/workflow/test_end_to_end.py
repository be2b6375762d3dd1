import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import yaml
from runs import command, in_process
from scipy import stats
from studies import NUMBERS, assert_same

import defpipe
from defpipe._reading.example import EFFECTS


def test_the_example_finds_its_effects(tmp_path):
    said = command("run", "--cores", 1, cwd=tmp_path, env={})
    found = (
        pd.read_parquet(tmp_path / "results/results.parquet").query("q_value <= 0.05").set_index("feature")
    )
    assert set(EFFECTS) <= set(found.index)
    assert len(found) <= len(EFFECTS) + 2
    np.testing.assert_allclose(found.loc[list(EFFECTS), "estimate"], list(EFFECTS.values()), atol=0.4)
    for words in ("200 samples", "2,000 features tested", "signals", *EFFECTS, "report.html", "%  prepare"):
        assert words in said
    assert [path.name for path in tmp_path.iterdir()] == ["results"]


def test_the_workflow_is_screen_with_a_manifest(first_run):
    expected = defpipe.screen(first_run.matrix, first_run.sheet["y"], first_run.sheet[["c0"]])
    table, manifest = first_run.table(), first_run.manifest
    assert table.columns.tolist() == expected.columns.tolist()
    assert table["feature"].tolist() == expected["feature"].tolist()
    assert_same(table, expected)
    assert pq.read_schema(first_run.output / "results.parquet").metadata[b"defpipe.format_version"] == b"2"
    assert manifest["format_version"] == 2
    content = (first_run.folder / "matrix.tsv").read_bytes()
    assert manifest["inputs"]["matrix"]["sha256"] == hashlib.sha256(content).hexdigest()
    assert manifest["configuration"]["penalty"] == "quantile"
    assert manifest["packages"]["numpy"] == np.__version__
    private = json.loads((first_run.output / "private/manifest.json").read_text())
    assert (manifest["responses"][0]["samples"], manifest["responses"][0]["n_samples"]) == (None, 90)
    assert private["responses"][0]["samples"] == first_run.matrix.index.tolist()
    assert 0 < manifest["responses"][0]["penalty"] < 1
    fits = ["shard 1", "shard 2", "overall", "tests 1", "tests 2"]
    assert [t["job"] for t in manifest["timings"]] == ["plan", "prepare", *fits, "aggregate", "report"]
    top = pd.read_csv(first_run.output / "top_hits.tsv", sep="\t")
    assert top["feature"].tolist() == table.nsmallest(20, "p_value")["feature"].tolist()


def test_the_top_features_are_explained(first_run):
    best = first_run.table().nsmallest(1, "p_value").iloc[0]
    curve = first_run.table("curves").query("feature == @best.feature").set_index("t")["statistic"]
    np.testing.assert_allclose(curve[[0.0, best["estimate"]]], [best["statistic"], 0], atol=1e-6)
    accepted = curve.index[curve.abs() <= 1.959964 + 1e-6]
    assert best["ci_lower"] <= accepted.min() < accepted.max() <= best["ci_upper"]
    explained = first_run.table("explanations").query("feature == 'g0'")
    assert explained["explained_by"].iloc[0] == "g1"
    assert 0.5 < explained["variance_left"].iloc[0] < 1


def test_snakemake_with_any_shards_and_its_own_report(fresh, first_run):
    assert "checkpoint plan" in fresh.snakemake("--dry-run")
    assert not fresh.output.exists()
    fresh.snakemake("--config", "shards=3")
    assert len(fresh.stamps("work/store/tests-*.pickle")) == 3
    assert_same(fresh.table(), first_run.table())
    fresh.snakemake("--config", "shards=3", "--report", "snakemake.html")
    page = (fresh.folder / "snakemake.html").read_text()
    assert all(name in page for name in ("results.parquet", "top_hits.tsv", "report.html", ".pdf"))


def test_everything_at_once(fresh):
    """Names that YAML, a shell or a spreadsheet would misread; gaps; contrasts; more shards than features."""
    fresh.matrix = fresh.matrix.rename(columns={"g0": "=1+1", "g1": "NO", "g2": "007"}).assign(flat=1.0)
    fresh.sheet = fresh.sheet.rename(columns={"other": "a/b; $(x) {y}"})
    fresh.sheet.iloc[:4, 2] = np.nan
    fresh.save()
    (fresh.folder / "signatures.csv").write_text("contrast,feature,weight\nsum,NO,1\nsum,007,1\none,g9,2\n")
    (fresh.folder / "study.yaml").write_text(
        "matrix: matrix.tsv\nsamples: sheet.csv\nresponses: [y, 'a/b; $(x) {y}']\ncovariates: c0\nshards: 4\n"
        "features: [=1+1, NO, 007, flat]\ncontrasts: signatures.csv\nnew_samples: [s89]\nmethod: robust\n"
    )
    fresh.snakemake()
    matrix, y, covariates = fresh.matrix[:-1], fresh.sheet.iloc[:-1, 1:3], fresh.sheet[["c0"]]
    assert_same(fresh.table(), defpipe.screen(matrix, y, covariates, ["=1+1", "NO", "007", "flat"], "robust"))
    weights = pd.DataFrame({"NO": [1, 0], "007": [1, 0], "g9": [0, 2]}, ["sum", "one"])
    new = fresh.matrix.join(covariates)[-1:]
    expected = defpipe.contrast(matrix, y, weights, covariates, new_samples=new, method="robust")
    assert fresh.table("contrasts")["contrast"].tolist() == ["sum", "one"] * 2
    assert fresh.table("private/contrasts")["contrast"].tolist() == ["sum", "one", "s89"] * 2
    np.testing.assert_allclose(fresh.table("private/contrasts")[NUMBERS], expected[NUMBERS], atol=1e-9)
    assert "\t'=1+1\t" in (fresh.output / "top_hits.tsv").read_text()


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "unused", "feature_weights": "w", "family": "gaussian"},
        {"method": "wald", "family": "poisson"},
    ],
    ids=str,
)
def test_other_methods(fresh, options, monkeypatch):
    fresh.matrix = fresh.matrix.iloc[:, :12]
    fresh.sheet = fresh.sheet.assign(y=fresh.sheet["y"].abs().round(), w=np.linspace(1, 3, 90))
    fresh.save()
    monkeypatch.chdir(fresh.folder)
    in_process(yaml.safe_load(Path("study.yaml").read_text()) | options, fresh.output)
    options = {key: fresh.sheet.get(value, value) for key, value in options.items()}
    assert_same(fresh.table(), defpipe.screen(fresh.matrix, fresh.sheet["y"], fresh.sheet[["c0"]], **options))


def test_network_without_a_response(tmp_path):
    from studies import frames

    matrix = frames(1, n=80, p=600, rho=0.7)[0]
    matrix.assign(flat=0).to_csv(tmp_path / "matrix.csv", index_label="sample")
    output = tmp_path / "odd {name} $HOME"
    arguments = (
        "run",
        "--matrix",
        "matrix.csv",
        "--network",
        "--shards",
        2,
        "--output",
        output,
        "--cores",
        1,
    )
    command(*arguments, "--all-pairs", cwd=tmp_path)
    edges, expected = pd.read_parquet(output / "network.parquet"), defpipe.network(matrix)
    assert len(edges) > 300
    pd.testing.assert_frame_equal(edges, expected, rtol=1e-9, check_dtype=False)
    pairs = pd.read_parquet(output / "all_pairs")
    assert len(pairs.drop_duplicates(["feature_a", "feature_b"])) == len(pairs) == 600 * 599 // 2
    np.testing.assert_allclose(pairs["q_value"], stats.false_discovery_control(pairs["p_value"]), rtol=1e-9)
    assert json.loads((output / "manifest.json").read_text())["network"]["set_aside"] == {"flat": "constant"}
    assert (output / "network_edges.tsv").read_text().startswith("source\tinteraction\ttarget\t")

    in_process({"matrix": tmp_path / "matrix.csv", "network": True, "shards": 2, "fdr": 0.01}, output)
    assert len(pd.read_parquet(output / "network.parquet")) == (expected["q_value"] <= 0.01).sum()
    assert not (output / "all_pairs").is_symlink()
    lost = pd.read_csv(output / "changes.tsv", sep="\t")
    assert len(lost) == (expected["q_value"] > 0.01).sum()


def test_calibrate_reuses_the_fits(finished):
    before = finished.stamps()
    said = finished.run_here("--replicates", 20, verb="calibrate")
    assert finished.written_since(before) == ["calibration"]
    assert finished.manifest["calibration_verdict"][0][:40] in said
    assert len(finished.table("calibration")) > 0


@pytest.mark.parametrize(
    ("reference", "keys"),
    [
        ("riboflavin_def", {"matrix": "riboflavin.csv.gz", "responses": ["y"]}),
        (
            "all_age_given_sex_lineage",
            {
                "matrix": "all_expression.tsv.gz",
                "samples": "all_samples.csv",
                "responses": ["age", "bcr_abl"],
                "covariates": ["sex", "lineage"],
            },
        ),
    ],
)
def test_real_studies_match_the_reference(shared, tmp_path, reference, keys):
    keys = keys | {key: str(shared / "data" / keys[key]) for key in ("matrix", "samples") if key in keys}
    in_process(keys | {"shards": 2, "sample_values": False, "background": False}, tmp_path / "results")
    table = pd.read_parquet(tmp_path / "results/results.parquet")
    expected = pd.read_csv(shared / f"reference/{reference}.csv", index_col=0)
    first = table[table["response"] == keys["responses"][0]].set_index("feature")
    first["p_value"] = first["p_normal"]  # the references are unguarded
    np.testing.assert_allclose(first.loc[expected.index, expected.columns], expected, rtol=0, atol=1e-6)
    assert set(table["status"]) == {"ok"}
    signals = pd.read_parquet(tmp_path / "results/signals.parquet")
    best = signals[signals["response"] == keys["responses"][-1]].nsmallest(1, "size").iloc[0]
    assert (best["lead"], best["size"]) == (("YXLE_at", 8) if best["response"] == "y" else ("39730_at", 3))

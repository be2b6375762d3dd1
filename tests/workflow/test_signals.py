"""Signals and gene sets in the workflow."""

import numpy as np
import pandas as pd
import pytest
from runs import command, in_process
from studies import hidden, untidy

import defpipe
from defpipe import InputError
from defpipe._cli.commands import export
from defpipe._presentation.terminal import summarise
from defpipe._results.manifest import read_manifest


@pytest.fixture
def keys(tmp_path):
    matrix, y, _ = hidden(1)
    symbols = pd.DataFrame(
        {"symbol": ["ABL1"] * 3 + [f"<S{j}>" for j in range(3, matrix.shape[1])]}, matrix.columns
    )
    matrix, sheet = untidy(matrix, y.to_frame().assign(high=y > y.median()))
    symbols.join(matrix.T, how="right").to_csv(tmp_path / "matrix.tsv", sep="\t", index_label="probe_id")
    sheet.to_csv(tmp_path / "sheet.csv", index_label="sample")
    (tmp_path / "sets.gmt").write_text("kinase\tna\tABL1\tnowhere\nnull\tna\tg50\tg60\nlone\tna\tg10\n")
    files = {"matrix": "matrix.tsv", "samples": "sheet.csv", "gene_sets": "sets.gmt"}
    return {role: tmp_path / name for role, name in files.items()} | {"responses": ["y"]}


def said(output):
    return " ".join(" ".join(summarise(read_manifest(output), output)).split())


def test_signals_lead_the_terminal_and_the_report(keys, tmp_path):
    flags = [
        word
        for role in ("matrix", "samples", "gene_sets")
        for word in (f"--{role}".replace("_", "-"), keys[role])
    ]
    flags += ["--replication-of", in_process(keys, tmp_path / "earlier"), "--accept", "shared-samples"]
    words = " ".join(command("run", *flags, "--response", "y", "--cores", 1, cwd=tmp_path).split())
    page = (tmp_path / "results/report.html").read_text()
    for text in (words, page):
        assert "At least one of 3 correlated features matters" in text
        assert "ABL1 (g0)" in text
        assert "earlier findings replicate" in text
    assert words.index("2 signals at a family-wise") < words.index("at a false discovery rate")
    assert "2 of 3 tested pass" in words
    assert "has 4 of their 5 members" in words
    assert ("<S10>" in page, "&lt;S10&gt;" in page, 'id="gene-sets"' in page) == (False, True, True)
    assert "ABL1, ABL1, ABL1" in (tmp_path / "results/signals.tsv").read_text()
    for ending in ("csv", "xlsx"):
        export.callback(tmp_path / "results/signals.parquet", tmp_path / f"signals.{ending}", force=False)
    assert pd.read_csv(tmp_path / "signals.csv")["features"].equals(
        pd.read_excel(tmp_path / "signals.xlsx")["features"]
    )


@pytest.mark.parametrize("shards", [1, 4])
def test_any_shards_give_what_python_gives(keys, tmp_path, shards):
    output = in_process(keys | {"responses": ["y", "high"], "shards": shards}, tmp_path / "results")
    matrix, y, _ = hidden(1)
    both, sets = (
        y.to_frame().assign(high=y > y.median()),
        {"kinase": ["g0", "g1", "g2"], "null": ["g50", "g60"], "lone": "g10"},
    )
    for name, expected, exact, numbers in (
        ("signals", defpipe.signals(matrix, both), ["response", "lead", "size"], ["statistic", "p_adjusted"]),
        (
            "gene_sets",
            defpipe.gene_sets(matrix, both, sets),
            ["response", "lead", "size"],
            ["p_value", "q_value"],
        ),
    ):
        table = pd.read_parquet(output / f"{name}.parquet")
        assert (list(table), table[exact].values.tolist()) == (
            list(expected),
            expected[exact].values.tolist(),
        )
        np.testing.assert_allclose(table[numbers], expected[numbers], rtol=1e-8)


@pytest.mark.filterwarnings("ignore:.* features have gaps")
def test_python_names_the_same_features_in_an_untidy_study():
    matrix, y, _ = hidden(1)
    messy, sheet = untidy(matrix, y.to_frame())
    pd.testing.assert_frame_equal(defpipe.signals(messy, sheet), defpipe.signals(matrix, y))


def test_a_signal_that_only_changes_its_members_is_no_news(keys, tmp_path):
    def changes(**more):
        return pd.read_csv(in_process(keys | more, output) / "changes.tsv", sep="\t")

    output = in_process(keys, tmp_path / "results")
    assert "signal" not in set(changes(exclude=["g2"])["kind"])
    assert pd.read_parquet(output / "signals.parquet")["size"].max() == 2
    lost = changes(exclude=["g10"]).query("change == 'lost'")
    assert {("signal", "g10"), ("gene_set", "lone")} <= set(zip(lost["kind"], lost["feature"], strict=True))


def test_where_they_do_not_apply(keys, tmp_path):
    output = in_process(keys | {"gene_sets": None, "method": "robust"}, tmp_path / "results")
    assert "Signals need method def, not robust." in said(output)
    assert not (output / "signals.parquet").exists()
    with pytest.raises(InputError, match="Gene sets need method def"):
        in_process(keys | {"method": "robust"}, output)
    with pytest.raises(InputError, match="Give it as `gene_sets`"):
        in_process(keys | {"contrasts": keys["gene_sets"]}, output)


def test_where_many_pass_alone_and_none_is_a_finding_no_cause_is_claimed(keys, tmp_path):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(60, 1))
    matrix = pd.DataFrame(factor + rng.normal(size=(60, 1500))).add_prefix("g").rename(index="s{}".format)
    matrix.assign(y=factor[:, 0] + rng.normal(size=60)).to_csv(tmp_path / "wide.csv", index_label="sample")
    output = in_process({"matrix": tmp_path / "wide.csv", "responses": ["y"]}, tmp_path / "results")
    assert "features alone and 1 broad pattern, but no feature stands out from the rest" in said(output)
    assert "This does not show that no single feature matters" in said(output)


def test_calibrate_measures_them(keys, tmp_path):
    output = in_process(
        keys | {"calibrate": True, "replicates": 20, "intervals": False}, tmp_path / "results"
    )
    table = pd.read_parquet(output / "calibration.parquet").query(
        "setting == 'chosen' and scenario == 'sparse'"
    )
    values = table.groupby("measure")["value"].max()
    assert values["signal_power"] > 0.5 > 0.25 > values["false_signal_rate"]
    assert values["set_false_discovery_rate"] < 0.25
    assert "have a false signal" in said(output)


def test_encoding_and_decimal_reach_the_sets_and_the_contrasts(keys, tmp_path):
    keys["gene_sets"].write_bytes("Łódź\tna\tg10\n".encode("cp1250"))
    (tmp_path / "weights.csv").write_bytes("contrast;feature;weight\nŁódź;g10;1,000\n".encode("cp1250"))
    matrix = pd.read_csv(keys["matrix"], sep="\t")
    matrix.to_csv(keys["matrix"], sep="\t", decimal=",", index=False)
    pd.read_csv(keys["samples"]).to_csv(keys["samples"], sep=";", decimal=",", index=False)
    more = {"contrasts": tmp_path / "weights.csv", "encoding": "cp1250", "decimal": "comma", "signals": False}
    output = in_process(keys | more, tmp_path / "results")
    assert pd.read_parquet(output / "gene_sets.parquet")["gene_set"].tolist() == ["Łódź"]
    (contrast,) = pd.read_parquet(output / "contrasts.parquet").itertuples()
    (row,) = pd.read_parquet(output / "results.parquet").query("feature == 'g10'").itertuples()
    assert contrast.contrast == "Łódź"
    assert row.ci_lower < contrast.estimate < row.ci_upper


def test_python_s_screen_has_the_ratios_that_a_run_gives_a_signal_s_members(tmp_path):
    matrix, y, _ = hidden(1, n=200, p=300)
    study = matrix.assign(high=1 * (y > y.median()))
    study.to_csv(tmp_path / "study.csv", index_label="sample")
    output = in_process({"matrix": tmp_path / "study.csv", "responses": ["high"]}, tmp_path / "results")
    table = pd.read_parquet(output / "results.parquet")
    assert table["ci_lower"].count() > 20
    np.testing.assert_allclose(
        defpipe.screen(matrix, study["high"])["ci_lower"], table["ci_lower"], atol=1e-6
    )

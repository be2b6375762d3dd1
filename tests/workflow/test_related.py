"""Related samples and the background in a whole run."""

import json

import numpy as np
import pandas as pd
import pytest
from runs import in_process, summary_of
from studies import assert_same, hidden, untidy

import defpipe
from defpipe import InputError
from defpipe._presentation.page import write_report

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")


@pytest.fixture
def visits(tmp_path):
    """A study of 30 donors seen four times, whose kinship is in GCTA's files."""
    matrix, y, covariates = hidden(0, n=120, p=100, q=1)
    donor = np.arange(120) // 4
    y += 1.5 * np.random.default_rng(0).normal(size=30)[donor]
    sheet = covariates.assign(y=y, high=np.where(y > 0, "ill", "healthy"), donor=[f"d{k}" for k in donor])
    kinship = np.kron(np.eye(15), [[1, 0.5], [0.5, 1]])
    kinship[np.tril_indices(30)].astype("f4").tofile(tmp_path / "k.grm.bin")
    (tmp_path / "k.grm.id").write_text("".join(f"0 d{k}\n" for k in range(30)))
    matrix, sheet = untidy(matrix, sheet)
    matrix.to_csv(tmp_path / "matrix.csv", index_label="sample")
    sheet.to_csv(tmp_path / "sheet.csv", index_label="sample")
    files = {"matrix": "matrix.csv", "samples": "sheet.csv", "kinship": "k.grm.bin"}
    keys = {key: tmp_path / name for key, name in files.items()}
    return matrix, sheet, keys | {"responses": ["y", "high"], "covariates": ["c0"], "groups": ["donor"]}


def test_shards_give_python_s_numbers_and_the_run_says_what_it_found(visits, tmp_path):
    matrix, sheet, keys = visits
    output = in_process(keys | {"shards": 3}, tmp_path / "out")

    arguments = (matrix, sheet[["y", "high"]], sheet["c0"])
    related = {"groups": sheet["donor"], "kinship": keys["kinship"]}
    expected = defpipe.screen(*arguments, **related)
    assert_same(pd.read_parquet(output / "results.parquet"), expected)
    signals = pd.read_parquet(output / "signals.parquet")
    assert len(signals)
    np.testing.assert_allclose(signals["p_adjusted"], defpipe.signals(*arguments, **related)["p_adjusted"])

    found = expected.attrs["relatedness"]["y"]
    recorded = json.loads((output / "manifest.json").read_text())["responses"][0]
    assert (recorded["related_share"], recorded["tau"]) == pytest.approx((found["share"], found["tau"]))
    write_report(output)
    for text in (summary_of(output), (output / "report.html").read_text()):
        assert f"{found['share']:.0%} of the variance" in text
        assert "the change in the probability of being a case" in text

    views = pd.read_parquet(output / "private/views.parquet").iloc[0]
    np.testing.assert_allclose(views["values"], matrix.loc[views["samples"], views["feature"]])


def test_a_new_id_file_refits(visits, tmp_path):
    keys = visits[2]
    before = pd.read_parquet(in_process(keys, tmp_path / "out") / "results.parquet")
    (tmp_path / "k.grm.id").write_text("".join(f"0 d{(k + 1) % 30}\n" for k in range(30)))
    output = in_process(keys, tmp_path / "out")
    assert "the kinship file changed" in summary_of(output)
    assert not np.allclose(
        before["statistic"].dropna(), pd.read_parquet(output / "results.parquet")["statistic"].dropna()
    )


def test_the_network_is_refused_by_name(visits, tmp_path):
    with pytest.raises(InputError, match="`groups` cannot be combined with `network`"):
        in_process(visits[2] | {"network": True}, tmp_path / "out")


def test_a_signal_that_a_hidden_factor_makes_goes_by_default(tmp_path):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=150)
    genes = rng.normal(size=(150, 400)) + np.outer(factor, 2.5 * (np.arange(400) < 50))
    table = pd.DataFrame(genes).add_prefix("g").rename(index="s{}".format)
    table["y"] = 1.5 * factor + genes[:, 300] + rng.normal(size=150)
    table.to_csv(tmp_path / "study.csv", index_label="sample")
    keys = {"matrix": tmp_path / "study.csv", "responses": ["y"], "fdr": 0.001}
    paper = pd.read_parquet(in_process(keys | {"background": False}, tmp_path / "out") / "signals.parquet")
    output = in_process(keys, tmp_path / "out")
    assert set(pd.read_parquet(output / "signals.parquet")["lead"]) == {"g300"} < set(paper["lead"])
    scale = pd.read_parquet(output / "responses.parquet")["scale"].item()
    write_report(output)
    for text in (summary_of(output), (output / "report.html").read_text()):
        assert f"divided by a scale of {scale:.2f}" in text

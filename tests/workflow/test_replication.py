"""`replication_of`, from one output folder to another."""

import numpy as np
import pandas as pd
import pytest
from runs import Project, in_process, summary_of
from studies import hidden, untidy

import defpipe
from defpipe import InputError
from defpipe._presentation.page import write_report


def write_study(folder, seed, levels=("normal", "tumour"), prefix="s"):
    matrix, y, _ = hidden(seed, n=200, p=40)
    matrix, sheet = untidy(matrix, pd.DataFrame({"state": np.take(levels, y > y.median())}, y.index))
    folder.mkdir(exist_ok=True)
    matrix.rename(index=f"{prefix}{{}}".format).T.to_csv(folder / "matrix.csv", index_label="gene")
    sheet.rename(index=f"{prefix}{{}}".format).to_csv(folder / "sheet.csv", index_label="sample")
    return {"matrix": folder / "matrix.csv", "samples": folder / "sheet.csv", "responses": ["state"]}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def earlier(tmp_path):
    keys = write_study(tmp_path / "first", 1, prefix="a") | {"intervals": False}
    return keys, in_process(keys, tmp_path / "first/results")


def test_findings_replicate_under_the_opposite_coding_and_only_new_ones_are_refitted(earlier, tmp_path):
    first_keys, folder = earlier
    before = contents(folder)
    keys = write_study(tmp_path, 5) | {"replication_of": folder, "case": "normal", "intervals": False}
    second = Project(tmp_path)
    in_process(keys, second.output)
    table = second.table("replication")
    said = summary_of(second.output)
    assert contents(folder) == before
    assert "2 of 3 earlier findings replicate" in said
    # The first study has two true signals, and one chance discovery.
    assert (table["p_holm"] <= 0.05).tolist() == [True, True, False]
    assert table["earlier_kind"].tolist() == ["signal", "signal", "discovery"]
    assert "g10, lower in normal. It replicates" in said
    assert "('tumour' against 'normal'), the other way round" in said
    assert "a bias that both studies share" in said
    assert "earlier study:" not in said

    matrix = pd.read_csv(keys["matrix"], index_col=0).T
    with pytest.warns(defpipe.StudyWarning):
        python = defpipe.replicate(folder, matrix, pd.read_csv(keys["samples"], index_col=0)["state"])
    np.testing.assert_allclose(python["p_holm"], table["p_holm"], rtol=1e-6)

    write_report(second.output / "current")
    assert "2 of 3 earlier findings replicate" in (second.output / "current/report.html").read_text()

    stamps = second.stamps()
    in_process(first_keys | {"title": "Another title"}, folder)
    in_process(keys, second.output)
    assert second.written_since(stamps) == []
    in_process(first_keys | {"features": ["g10"]}, folder)
    in_process(keys, second.output)
    assert second.written_since(stamps) == ["replication"]
    assert len(second.table("replication")) == 1
    assert "the earlier study changed" in summary_of(second.output)


def test_other_level_names_need_a_case_and_shared_samples_can_be_accepted(earlier, tmp_path):
    keys = write_study(tmp_path, 5, levels=(1, 2), prefix="a") | {"replication_of": earlier[1]}
    with pytest.raises(InputError, match="Name in `case` the level that stands for 'tumour'"):
        in_process(keys, tmp_path / "results")
    said = summary_of(
        in_process(keys | {"case": 2, "intervals": False, "accept": "shared-samples"}, tmp_path / "results")
    )
    assert "2 of 3 earlier findings replicate" in said
    assert "200 of this study's 200 samples have the id of a sample in the earlier study" in said


def test_a_wrong_folder_is_refused(earlier, tmp_path):
    keys, folder = earlier
    (tmp_path / "foreign").mkdir()
    (tmp_path / "foreign/manifest.json").write_text("{}")
    in_process(keys | {"fdr": 1e-30}, tmp_path / "empty")
    for wrong, output, message in [
        (folder, folder, "this run's own results"),
        (folder / "current", folder, "this run's own results"),
        (tmp_path / "first", tmp_path / "out", "has no manifest.json"),
        (tmp_path / "absent", tmp_path / "out", "is no folder"),
        (tmp_path / "foreign", tmp_path / "out", "is not defpipe's"),
        (tmp_path / "empty", tmp_path / "out", "nothing to replicate"),
    ]:
        with pytest.raises(InputError, match=message):
            in_process(keys | {"replication_of": wrong}, output)
    pd.read_parquet(folder / "signals.parquet")[:1].to_parquet(folder / "signals.parquet")
    with pytest.raises(InputError, match=r"signals.parquet is missing, or has changed"):
        in_process(keys | {"replication_of": folder}, tmp_path / "out")

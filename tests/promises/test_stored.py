"""What a release stored opens, whole. The release itself writes it, taken from the history."""

import io
import json
import subprocess
import tarfile

import numpy as np
import pandas as pd
import pytest
from runs import ROOT, Project, command_here
from studies import NUMBERS, assert_same

import defpipe

RELEASES = {"0.1.0": "46959d2", "0.2.0": "a2b4ef3", "0.3.0": "98e93cd"}
FLAGS = ("--shards", 1, "--network", "--new-sample", "s89", "--keep", 5)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("version", "commit"),
    [
        pytest.param(*release, marks=[pytest.mark.long] * (release[0] == "0.2.0"))
        for release in RELEASES.items()
    ],
)
def test_a_released_folder_opens_in_diff_export_and_a_rerun(tmp_path, version, commit):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this copy has no git history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "release", filter="data")
    project = Project(tmp_path / "study").create(signals=True)
    for fdr in (1e-9, 0.05):
        project.run(*FLAGS, "--fdr", fdr, env={"PYTHONPATH": str(tmp_path / "release")})
    old, history = project.table(), contents(project.output / "history")
    assert (project.manifest["packages"]["defpipe"], project.manifest["format_version"]) == (version, 1)

    assert "fdr changed" in command_here("diff", cwd=project.folder, expect=1)
    command_here("export", "results", "old.csv", cwd=project.folder)
    assert_same(pd.read_csv(project.folder / "old.csv"), old)

    opposite = project.matrix, -project.sheet["y"], project.sheet["c0"]
    with pytest.warns(defpipe.StudyWarning, match="Accepted.*the id of a sample in the earlier study"):
        found = defpipe.replicate(project.output, *opposite, accept="shared-samples")
    assert set(old.query("q_value <= 0.05")["feature"]) <= {name for own in found["features"] for name in own}
    assert ("signal" in set(found["earlier_kind"])) == (version != "0.1.0")
    assert (found["p_value"] > 0.99).all()

    said = (project.run if version == "0.3.0" else project.run_here)(
        *FLAGS, "--no-signals", "--no-background"
    )
    assert f"defpipe changed from {version}" in said
    assert "set aside" not in said
    assert "transform changed" not in said
    assert "It still has runs 1, 2, from an earlier version" in said
    assert not (project.output / "samples.parquet").exists()
    assert (project.output / "work").stat().st_mode & 0o777 == 0o700
    assert history.items() <= contents(project.output / "history").items()
    assert project.manifest["run"] == 3
    assert [path.name for path in project.output.iterdir() if path.is_symlink()] == ["current"]
    assert [path.name for path in project.output.glob("work*")] == ["work"]
    assert json.loads((project.output / "history/0002/manifest.json").read_text())["run"] == 2
    assert_same(project.table(), old, columns=NUMBERS)
    np.testing.assert_allclose(
        project.table()["p_value" if "p_normal" in old else "p_normal"], old["p_value"]
    )
    assert "gained" in command_here("diff", "results/history/0001", "results", cwd=project.folder, expect=1)

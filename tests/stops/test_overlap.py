"""A replication on the earlier study's own samples stops. One on other samples does not."""

import shutil

import pytest
from runs import Project, command_here
from studies import frames

import defpipe

MATRIX, Y, _ = frames(0, n=160, p=40)
NAMED = [f"TX-{7 * k + 300}" for k in range(160)]


def test_a_table_remembers_its_samples_by_their_values_and_their_ids():
    matrix, y = MATRIX.to_numpy(), Y.to_numpy()
    found = defpipe.signals(matrix[:80], y[:80])
    assert defpipe.replicate(found, matrix[80:], y[80:])["p_holm"].min() < 0.05
    with pytest.raises(defpipe.InputError, match="10 of this study's 90 samples are samples of the earlier"):
        defpipe.replicate(found, 2 * matrix[70:] + 1, y[70:])

    found = defpipe.signals(MATRIX.set_axis(NAMED)[:80], y[:80])
    measured_again = MATRIX[80:].set_axis(NAMED[75:155])
    with pytest.raises(defpipe.InputError, match=r"(?s)5 of .* have the id.*accept=\['shared-samples'\]"):
        defpipe.replicate(found, measured_again, y[80:])


def test_a_folder_without_its_private_files_still_knows_its_set_of_samples(tmp_path):
    project = Project(tmp_path).create()
    project.run_here("--output", "earlier")
    flags = "--config", "study.yaml", "--replication-of", "earlier"
    with pytest.raises(defpipe.InputError, match="90 of this study's 90 samples"):
        command_here("check", *flags, cwd=tmp_path)
    for name in ("private", "work", "history"):
        shutil.rmtree(tmp_path / "earlier" / name)
    with pytest.raises(defpipe.InputError, match="--accept shared-samples"):
        command_here("check", *flags, cwd=tmp_path)
    assert "cannot be told" in command_here("check", *flags, "--exclude", "s1*", cwd=tmp_path)

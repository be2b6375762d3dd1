"""Full disks and odd folders, with the jobs in this process."""

import errno
import os
import shutil
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from matplotlib.figure import Figure
from runs import Project, command_here

from defpipe import InputError
from defpipe._errors import describe_failure
from defpipe._pipeline.invocation import Invocation
from defpipe._pipeline.snakefile import Run
from defpipe._presentation.figures.figures import save
from defpipe._results import history

FULL = OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("step", ["prepare", "aggregate"])
def test_failures_take_no_more_room_than_one(fresh, step):
    counts = []
    for _ in range(3):
        with mock.patch(f"defpipe._pipeline.jobs.{step}.run", side_effect=FULL), pytest.raises(OSError):
            fresh.run_here()
        counts.append(len(list(fresh.output.rglob("*"))))
    assert counts[0] >= counts[1] == counts[2]
    assert len(list(fresh.output.glob("work/runs/*"))) == 1
    before = fresh.stamps()
    fresh.run_here()
    assert bool(fresh.written_since(before)) == (step == "prepare")


def test_a_disk_that_fills_among_the_copies_leaves_one_whole_run(finished):
    published, copy = finished.published(), shutil.copyfile

    def until_full(source, target):
        if "history/0002/" in str(source) and Path(source).name == "top_hits.tsv":
            raise FULL
        return copy(source, target)

    with mock.patch("shutil.copyfile", until_full), pytest.raises(OSError, match="No space"):
        finished.run_here("--covariate", "other")
    assert finished.published() == published
    assert history.latest(finished.output)[0] == (finished.output / "current").resolve()
    assert not list(finished.output.glob(".partial*"))
    finished.run_here("--covariate", "other")
    assert finished.manifest["run"] == 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs the device that is always full")
def test_a_full_disk_under_a_figure_is_a_full_disk():
    def draw():
        figure = Figure()
        figure.add_subplot().plot(range(5000), "o")
        return figure

    with pytest.raises(OSError, match="No space left"):
        save(draw, Path("/dev/full"))


def test_a_folder_whose_name_is_not_utf8_is_refused_by_check_and_run(tmp_path):
    project = Project(tmp_path / os.fsdecode(b"caf\xe9")).create()
    with pytest.raises(InputError, match="not valid UTF-8") as refused:
        project.run_here(verb="check")
    assert describe_failure(refused.value).isascii()
    assert "not valid UTF-8" in project.run(expect=2)
    assert not project.output.exists()


def test_an_escape_code_in_a_folder_s_name_stays_text(tmp_path):
    project = Project(tmp_path / "a\x1b[31mb").create()
    project.output.mkdir()
    (project.output / "top_hits.tsv").write_text("mine")
    said = project.run() + project.run("--response", "absent", expect=2)
    said += command_here("export", project.output, project.folder / "all.csv", cwd=tmp_path)
    assert "\x1b" not in said
    assert said.count(r"a\x1b[31mb") >= 4


def test_a_write_protected_target_is_refused_before_snakemake_can_remove_it(finished, capsys):
    run = SimpleNamespace(published=[str(finished.output / "results.parquet")], _call=Invocation())
    with mock.patch("os.access", return_value=False), pytest.raises(SystemExit):  # root may write anywhere
        Run.results_as_targets(run, {})
    run._call._exit_code = 0  # or this process would end with it
    assert "results.parquet is write-protected" in capsys.readouterr().err

"""Redo only what changed. Each test checks which stored files were written."""

import os
import shutil

import pandas as pd
import pytest
from runs import ROOT, Project, command_here, in_process
from studies import assert_same

import defpipe
from defpipe._presentation.changes import describe_difference

EVERYTHING = ["nodewise"] * 2 + ["overall"] + ["panel"] * 2 + ["tests"] * 2


def test_touched_or_copied_inputs_do_nothing(finished):
    stored, logs, published = finished.stamps(), finished.stamps("work/logs/*"), finished.published()
    (finished.folder / "sheet.csv").touch()
    shutil.copyfile(finished.folder / "matrix.tsv", finished.folder / "copy.tsv")
    assert "Nothing has changed" in finished.run("--matrix", "copy.tsv")
    assert finished.run("--quiet") == ""
    assert (finished.stamps(), finished.stamps("work/logs/*")) == (stored, logs)
    shutil.rmtree(finished.output / "work")
    assert "Nothing has changed" in finished.snakemake()
    assert finished.published() == published


def test_changed_content_reruns_even_with_its_old_mtime(finished):
    before, old = finished.stamps(), (finished.folder / "matrix.tsv").stat()
    finished.matrix["g0"] = finished.matrix["g0"].to_numpy()[::-1]
    finished.save()
    os.utime(finished.folder / "matrix.tsv", ns=(old.st_atime_ns, old.st_mtime_ns))
    said = finished.run("--quiet")
    assert finished.written_since(before) == EVERYTHING
    assert not before.keys() & finished.stamps().keys()
    assert_same(
        finished.table(), defpipe.screen(finished.matrix, finished.sheet["y"], finished.sheet[["c0"]])
    )

    assert "lost; the matrix changed (matrix.tsv)" in said
    changes = pd.read_csv(finished.output / "changes.tsv", sep="\t")
    changes = changes[changes["kind"] == "feature"].set_index("feature")
    assert changes.loc["g0", ["change", "cause"]].tolist() == ["lost", "the matrix changed (matrix.tsv)"]
    said = command_here("diff", cwd=finished.folder, expect=1)
    assert all(words in said for words in ("the matrix changed", "lost", "g0"))
    assert "gained" in command_here("diff", "results", "results/history/0001", cwd=finished.folder, expect=1)
    command_here("diff", "results", "results/history/0002", cwd=finished.folder)


def test_a_new_algorithm_version_reruns(finished, tmp_path):
    before, site = finished.stamps(), tmp_path / "site"
    site.mkdir()
    (site / "sitecustomize.py").write_text(
        f"import sys\nsys.path.insert(0, {str(ROOT)!r})\n"
        "import defpipe._version\ndefpipe._version.ALGORITHM_VERSION += 1\n"
    )
    assert "the algorithm version changed" in finished.run(env={"PYTHONPATH": str(site)})
    assert finished.written_since(before) == EVERYTHING


def test_a_new_response_reuses_the_fits_and_the_other_shards(finished):
    before = finished.stamps()
    finished.run_here("--response", "other", "--response", "y")
    assert finished.written_since(before) == ["overall", "tests", "tests"]
    assert before.items() <= finished.stamps().items()
    expected = defpipe.screen(finished.matrix, finished.sheet[["other", "y"]], finished.sheet[["c0"]])
    assert_same(finished.table(), expected)


def test_responses_share_their_jobs_and_dropping_one_refits_nothing(fresh):
    keys = {"matrix": fresh.folder / "matrix.tsv", "samples": fresh.folder / "sheet.csv"}
    in_process(keys | {"responses": ["y", "other", "c0"]}, fresh.output)
    before = fresh.stamps()
    assert fresh.written_since({}) == ["chains", "nodewise", "overall", "panel", "panel", "signals", "tests"]
    in_process(keys | {"responses": ["other"]}, fresh.output)
    assert fresh.stamps() == before
    assert_same(fresh.table(), defpipe.screen(fresh.matrix, fresh.sheet["other"]))


def test_a_new_fdr_or_an_unused_column_refits_nothing_and_history_is_bounded(finished):
    before, logs = finished.stamps(), finished.stamps("work/logs/*of2.*")
    finished.run_here("--fdr", 0.25, "--keep", 1)
    assert finished.manifest["responses"][0]["discoveries"] == (finished.table()["q_value"] <= 0.25).sum()
    assert finished.manifest["changes"]["causes"] == ["fdr changed from 0.05 to 0.25"]
    finished.sheet = finished.sheet.assign(unused="edited").iloc[::-1]
    finished.save()
    finished.run("--fdr", 0.25, "--keep", 1)
    assert finished.manifest["changes"]["causes"] == ["the sample sheet changed (sheet.csv)"]
    assert (finished.stamps(), finished.stamps("work/logs/*of2.*")) == (before, logs)
    assert sorted(finished.stamps("history/*")) == ["0002", "0003"]
    command_here("diff", cwd=finished.folder)


@pytest.mark.parametrize(
    ("patterns", "rebuilt"),
    [
        (["store/tests-*1of2.pickle", "store/nodewise-*2of2.pickle"], ["nodewise", "tests"]),
        (["store/panel-*.arrays"], ["panel"] * 2),
        (["runs/*/plan.pickle", "runs/*/outline.json"], []),
    ],
)
def test_damaged_intermediates_are_rebuilt(finished, first_run, patterns, rebuilt):
    damaged = {}
    for pattern in patterns:
        (victim,) = finished.output.glob(f"work/{pattern}")
        old = victim.stat()
        damaged[victim] = victim.read_bytes()[: old.st_size // 2].ljust(old.st_size, b"\0")
        victim.write_bytes(damaged[victim])
        os.utime(victim, ns=(old.st_atime_ns, old.st_mtime_ns))
    before = finished.stamps()
    finished.run("--fdr", 0.1)
    assert finished.written_since(before) == rebuilt
    stored = {victim: content for victim, content in damaged.items() if victim.parent.name == "store"}
    assert all(victim.read_bytes() != content for victim, content in stored.items())
    assert_same(finished.table(), first_run.table())


def test_damaged_results_are_published_again_without_refitting(finished, first_run):
    before = finished.stamps()
    (finished.output / "current/results.parquet").write_bytes(b"PAR1")
    assert "could not be compared" in finished.run()
    assert finished.written_since(before) == []
    assert_same(finished.table(), first_run.table())


def test_a_copy_made_without_links_carries_on(first_run, tmp_path):
    shutil.copytree(first_run.folder, tmp_path / "copy")
    project = Project(tmp_path / "copy")
    project.run_here("--fdr", 0.2)
    assert project.manifest["run"] == 2
    assert (project.output / "current").resolve() == project.output / "history/0002"
    assert not list(project.output.glob("set-aside*"))


def test_forcing_refits(finished, first_run):
    before = finished.stamps()
    finished.snakemake("-R", "shard")
    assert finished.written_since(before) == [kind for kind in EVERYTHING if kind not in ("panel", "overall")]
    before = finished.stamps()
    finished.run("--", "--forceall")
    assert finished.written_since(before) == EVERYTHING
    assert finished.manifest["run"] == 3
    assert_same(finished.table(), first_run.table())


def test_diff_tells_of_samples_and_of_a_table_that_the_older_run_lacked(fresh):
    keys = {"matrix": fresh.folder / "matrix.tsv", "samples": fresh.folder / "sheet.csv", "responses": ["y"]}
    in_process(keys | {"signals": False, "exclude": ["s1", "s2"]}, fresh.output)
    in_process(keys | {"exclude": ["s3"]}, fresh.output)
    said = " ".join(describe_difference(fresh.output)[0])
    for words in (
        "2 samples were added ('s1', 's2')",
        "1 sample was removed ('s3')",
        "signals.parquet is new",
    ):
        assert words in said
    assert len(fresh.table("signals")) > 0
    assert "signal" not in set(pd.read_csv(fresh.output / "changes.tsv", sep="\t")["kind"])

"""Nothing is lost to a kill, a full disk or a second run."""

import hashlib
import signal
import time
from concurrent.futures import ThreadPoolExecutor

from runs import fault
from studies import assert_same

import defpipe

RERUN = ("--covariate", "other")  # changes every stage's work
MOMENTS = {
    "reading": r"plan\.pickle$",
    "prepare": r"panel-.*\.arrays$",
    "shard": r"nodewise-.*of2\.pickle\.sha256$",
    "tests": r"tests-.*of2\.pickle\.sha256$",
    "aggregate": r"top_hits\.tsv$",
    "report": r"report\.html\.sha256$",
    "publish": r"history/0002$",
    "switch": r"results/current$",
}


def assert_rerun_results(project):
    expected = defpipe.screen(project.matrix, project.sheet["y"], project.sheet[["other"]])
    assert_same(project.table(), expected)
    assert sorted(project.stamps("history/*")) == ["0001", "0002"]
    for name, digest in project.manifest["files"].items():
        assert hashlib.sha256((project.output / name).read_bytes()).hexdigest() == digest


def test_sigkill_in_every_stage(finished):
    """Each run must resume from the kill before it, or it would not reach its own."""
    published = finished.published()
    for stage, moment in MOMENTS.items():
        finished.run(*RERUN, env=fault("kill", moment), expect=-signal.SIGKILL)
        assert finished.published() == published, stage
    finished.run(*RERUN)
    assert_rerun_results(finished)
    assert not list(finished.output.glob("work/store/.partial*"))
    assert (
        len(list(finished.output.glob("work/runs/*"))) <= 2
    )  # the last to compute, and the one that showed it


def test_snakemake_resumes_from_the_finished_shards_without_unlocking(fresh, first_run):
    (fresh.folder / "own").mkdir()
    (fresh.folder / "own/config.yaml").write_text("printshellcmds: true")  # in place of ours, so it locks
    own = ("--workflow-profile", fresh.folder / "own")
    fresh.snakemake(*own, env=fault("kill after", r"store/nodewise-.*\.pickle$"), expect=-signal.SIGKILL)
    assert list(fresh.folder.glob(".snakemake/locks/*"))
    before = fresh.stamps()
    assert not (fresh.output / "results.parquet").exists()
    fresh.snakemake(*own)
    written = [kind for kind in fresh.written_since(before) if kind != "overall"]  # it may have run first
    assert written == ["nodewise", "tests", "tests"]
    assert_same(fresh.table(), first_run.table())


def test_sigkill_in_the_network_s_stages(finished):
    published = finished.published()
    for moment in (r"store/pairs-.*\.pickle$", r"store/edges-.*\.pickle$"):
        finished.run("--network", env=fault("kill", moment), expect=-signal.SIGKILL)
        assert finished.published() == published
    before = finished.stamps()
    finished.run("--network")
    assert finished.written_since(before) == ["edges"]
    assert len(finished.table("network")) == len(
        defpipe.network(finished.matrix, covariates=finished.sheet["c0"])
    )


def test_a_failed_write_leaves_the_last_results_whole(finished):
    published = finished.published()
    for stage in ("shard", "publish"):
        said = finished.run(*RERUN, env=fault("full disk", MOMENTS[stage]), expect=1)
        assert "No space left on device" in said
        assert finished.published() == published, stage
    finished.run(*RERUN)
    assert_rerun_results(finished)


def test_a_second_run_is_refused_while_the_first_lives(finished, tmp_path):
    gate, published = tmp_path / "gate", finished.published()
    with ThreadPoolExecutor() as pool:
        first = pool.submit(finished.run, *RERUN, env=fault(gate, r"history/0002$"))
        while not (gate.exists() or first.done()):
            time.sleep(0.1)
        try:
            assert "Another run is using" in finished.run("--fdr", 0.5, expect=75)
            assert "Another run is using" in finished.snakemake(expect=75)
            assert finished.published() == published
        finally:
            gate.unlink(missing_ok=True)
        first.result()
    assert_rerun_results(finished)


def test_ctrl_c_is_no_fault_of_the_job_s(finished):
    published = finished.published()
    said = finished.run(*RERUN, env=fault("interrupt", MOMENTS["shard"]), expect=1)
    assert [words for words in ("memory", "job.sh", "KeyboardInterrupt") if words in said] == []
    assert "the same command resumes it" in said
    assert finished.published() == published

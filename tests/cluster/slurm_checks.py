"""Run by `make test-cluster`, beside the SLURM that with-slurm.sh starts. `make test` does not collect it."""

import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from runs import ROOT, Project, command, fault
from studies import assert_same

# There is no accounting database, and nothing here takes the 40 seconds that the plugin waits by default.
QUICK = ("--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", 2)
# `plan`, `prepare`, `overall`, `select`, and two shards of the fits, the tests and the signals.
SUBMITTED = 10


def completed_jobs():
    log = Path(os.environ["DEFPIPE_SLURM_FOLDER"], "jobs.txt")
    return log.read_text().count("JobState=COMPLETED") if log.exists() else 0


@pytest.mark.parametrize("through", ["defpipe", "snakemake"])
def test_slurm_gives_the_local_run_s_numbers(tmp_path, through):
    local = Project(tmp_path / "local").create(signals=True)
    cluster = Project(tmp_path / "slurm").create(signals=True)
    before = completed_jobs()
    local.run("--shards", 1)
    if through == "defpipe":
        command("run", "--config", "study.yaml", "--slurm", "--", *QUICK, cwd=cluster.folder)
    else:
        arguments = ("--snakefile", ROOT / "Snakefile", "--profile", ROOT / "profiles/slurm", *QUICK)
        command(*arguments, "--configfile", "study.yaml", module="snakemake", cwd=cluster.folder)
    assert completed_jobs() - before == SUBMITTED
    assert_same(cluster.table(), local.table())
    assert cluster.table("signals")["lead"].tolist() == local.table("signals")["lead"].tolist() != []


def test_nothing_is_needed_after_the_flag(tmp_path):
    project = Project(tmp_path / "slurm").create(signals=True)
    before = completed_jobs()
    assert "features tested" in command("run", "--config", "study.yaml", "--slurm", cwd=project.folder)
    assert completed_jobs() - before == SUBMITTED


def test_a_job_that_the_scheduler_refuses_says_why(tmp_path):
    project = Project(tmp_path / "slurm").create()
    too_much = ("--set-resources", "prepare:mem_mb=900000")
    said = command(
        "run",
        "--config",
        "study.yaml",
        "--slurm",
        "--quiet",
        "--",
        *QUICK,
        *too_much,
        cwd=project.folder,
        expect=1,
    )
    assert "Memory specification can not be satisfied" in said


def test_bad_input_is_named_from_the_node_that_read_it(tmp_path):
    project = Project(tmp_path / "slurm").create()
    said = project.run("--slurm", "--response", "othr", "--", *QUICK, "--retries", 0, expect=2)
    assert "Did you mean 'other'" in said


def test_scancel_ends_the_run(tmp_path):
    project, gate = Project(tmp_path / "slurm").create(), tmp_path / "gate"
    arguments = ("--slurm", "--", *QUICK, "--retries", 0)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(project.run, *arguments, env=fault(gate, r"plan\.pickle$"), expect=1)
        while not (gate.exists() or run.done()):
            time.sleep(0.2)
        subprocess.run(["scancel", "--me"], check=True)
        assert "The run failed" in run.result()

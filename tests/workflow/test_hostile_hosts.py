"""Schedulers, disks and limits that get in the way. Every failure prints its cause."""

import errno
import json
import os
import resource
import subprocess
import sys
import sysconfig
import venv
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest import mock

import pytest
from runs import fault
from snakemake.settings.types import StorageSettings
from studies import assert_same

import defpipe
from defpipe import _locks, _machine
from defpipe._cli.launch import launch
from defpipe._config.model import Config
from defpipe._pipeline.snakemake_settings import check_storage
from defpipe._pipeline.tidying import KEPT_LOGS


def programs(folder, **scripts):
    """An environment in which shell scripts stand in for programs."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in scripts.items():
        (folder / name).write_text(f"#!/bin/bash\n{text}\n")
        (folder / name).chmod(0o755)
    return {"PATH": f"{folder}:{os.environ['PATH']}"}


def test_a_job_that_is_killed_speaks_of_memory(finished):
    assert "memory" in finished.run(
        "--fdr", 0.2, "--quiet", env=fault("out of memory", r"top_hits\.tsv$"), expect=1
    )


def test_a_full_disk_under_snakemake_s_own_records_is_named(finished, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import errno, sys\n"
        "def strike(event, arguments):\n"
        "    if event == 'open' and '.snakemake/metadata' in str(arguments[0]) and arguments[2] & 3:\n"
        "        raise OSError(errno.ENOSPC, 'No space left on device')\n"
        "sys.addaudithook(strike)\n"
    )
    assert "No space left" in finished.run(
        "--fdr", 0.2, "--quiet", env={"PYTHONPATH": str(tmp_path)}, expect=1
    )


def test_a_job_that_sbatch_refuses(fresh, tmp_path):
    env = programs(tmp_path / "bin", sbatch="echo 'sbatch: error: over your quota' >&2; exit 1", **SLURM)
    said = fresh.run("--slurm", env=env, expect=1)
    assert "over your quota" in said
    assert "No SLURM account given" in said  # a warning, as those of lost jobs are


SLURM = dict.fromkeys(
    ("sacct", "squeue", "sacctmgr", "sinfo", "scontrol", "srun", "scancel", "sshare"), "exit 0"
)
IMPATIENT = ("--slurm-init-seconds-before-status-checks", 1, "--slurm-no-account")


@pytest.mark.parametrize(
    "scripts",
    [{"sacct": "echo '77|CANCELLED by 1000'"}, {"sacct": "exit 1", "squeue": "echo '77|PREEMPTED'"}],
    ids=["cancelled", "preempted"],
)
@pytest.mark.long
def test_a_job_that_slurm_ends_ends_the_run(fresh, tmp_path, scripts):
    config = "echo 'MinJobAge = 300 sec'"
    env = programs(tmp_path / "bin", **SLURM | scripts | {"sbatch": "echo 77", "scontrol": config})
    assert "CANCELLED" in fresh.run("--slurm", "--", "--retries", 0, *IMPATIENT, env=env, expect=1)


def test_bad_input_is_queued_once(fresh, tmp_path):
    runs = fresh.output / "work/runs"
    refuse = f"for run in '{runs}'/*; do echo no y >\"$run/refusal.txt\"; done"
    sbatch = f"echo >>'{tmp_path}/queued'; {refuse}; echo 77"
    env = programs(tmp_path / "bin", **SLURM | {"sbatch": sbatch, "sacct": "echo '77|FAILED'"})
    assert fresh.run("--slurm", "--", *IMPATIENT, env=env, expect=2).count("Error: no y") == 1
    assert (tmp_path / "queued").read_text() == "\n"


def test_a_slurm_that_forgets_its_jobs_too_soon_is_refused(fresh, tmp_path):
    env = programs(tmp_path / "bin", **SLURM | {"sacct": "exit 1", "scontrol": "echo 'MinJobAge = 60 sec'"})
    assert "forgets a job 60 seconds" in fresh.run("--slurm", env=env, expect=2)


def test_a_default_storage_provider_is_refused_by_name():
    workflow = SimpleNamespace(storage_settings=StorageSettings(default_storage_provider="fs"))
    with pytest.raises(defpipe.InputError, match="`default-storage-provider` is fs"):
        check_storage(workflow)


@pytest.mark.long
def test_conda_jobs_run_in_an_environment_without_defpipe(fresh, first_run, tmp_path):
    base = tmp_path / "conda"
    venv.create(base / "env", symlinks=True)
    (site,) = base.glob("env/lib/python*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_paths()["purelib"])  # but not its own .pth files
    (site / "mark.pth").write_text(f"import pathlib; pathlib.Path({str(base / 'used')!r}).touch()")
    if not subprocess.run(
        [base / "env/bin/python", "-Ic", "import defpipe._version"], capture_output=True
    ).returncode:
        pytest.skip("defpipe is installed among the libraries, not from the clone")
    (base / "used").unlink()
    info = json.dumps({"conda_prefix": str(base), "platform": "linux-64", "channels": []})
    conda = f"""case "$1" in
      info) echo '{info}';;
      --version) echo conda 25.1.0;;
      config) echo '{{"get": {{"channel_priority": "strict"}}}}';;
      env) while [ "$1" != --prefix ]; do shift; done; mkdir -p "$2";;
    esac"""
    env = programs(base / "bin", conda=conda, activate=f'export PATH="{base}/env/bin:$PATH"')
    fresh.snakemake("--sdm", "conda", env=env)
    assert (base / "used").exists()
    assert_same(fresh.table(), first_run.table())


def test_the_reader_heeds_control_groups_and_ulimit(fresh, tmp_path, monkeypatch):
    def refused():
        with pytest.raises(defpipe.InputError, match="GB of memory"):
            defpipe.read_matrix(fresh.folder / "matrix.tsv")

    monkeypatch.setattr(_machine, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_machine, "GROUPS", tmp_path)
    for own, name in (
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job", "memory/job/memory.limit_in_bytes"),
    ):
        (tmp_path / "own").write_text(own)
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("1000\n")
        refused()
    (tmp_path / "own").unlink()
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (1000, -1))
    refused()


@pytest.mark.parametrize(
    "files",
    [
        {
            "own": "0::/job",
            "job/cpu.max": "50000 100000",
            "cpu.max": "max 100000",
            "job/memory.max": "900000000",
        },
        {
            "own": "3:cpu,cpuacct:/job\n4:memory:/job",
            "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
            "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            "memory/job/memory.limit_in_bytes": "900000000",
        },
    ],
    ids=["version 2", "version 1"],
)
def test_a_container_s_limits_reach_snakemake(fresh, tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_machine, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_machine, "GROUPS", tmp_path)
    with mock.patch("snakemake.cli.main") as snakemake, mock.patch("snakemake.logging.logger.addFilter"):
        launch(Config(output=fresh.output), None, slurm=False, quiet=False, snakemake_arguments=())
    words = " ".join(snakemake.call_args.args[0])
    assert "--resources mem_mb=900 " in words
    assert "--cores 1 " in words


def test_a_reader_out_of_memory_does_not_blame_the_file(fresh, monkeypatch):
    def fail(*arguments, **options):
        raise MemoryError

    fresh.matrix.to_parquet(path := fresh.folder / "matrix.parquet")
    monkeypatch.setattr("pyarrow.parquet.ParquetFile", fail)
    with pytest.raises(defpipe.InputError, match="not enough memory"):
        defpipe.read_matrix(path)


@pytest.mark.long
def test_a_file_that_shows_late_is_waited_for(finished, tmp_path):
    """The first job to look for a shard's file finds it missing for longer than Snakemake's default."""
    (tmp_path / "sitecustomize.py").write_text(
        "import sys, time\n"
        "first = []\n"
        "def strike(event, arguments):\n"
        "    if event == 'open' and 'aggregate' in sys.argv and 'store/tests-' in str(arguments[0]):\n"
        "        first.append(time.time())\n"
        "        if first[-1] - first[0] < 2:\n"
        "            raise FileNotFoundError\n"
        "sys.addaudithook(strike)\n"
    )
    env = {"PYTHONPATH": str(tmp_path)}
    assert "--latency-wait" in finished.run("--fdr", 0.2, "--", "--latency-wait", 1, env=env, expect=1)
    finished.run("--fdr", 0.2, "--", "--latency-wait", 30, env=env)


@pytest.fixture
def no_flock(monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", refuse)


@pytest.mark.filterwarnings("ignore:.*flock")
def test_without_flock_a_live_run_keeps_the_folder(no_flock, tmp_path):
    def try_elsewhere():
        with _locks.locked(tmp_path / "run.lock", wait=False):
            return True

    with ThreadPoolExecutor() as pool:
        with _locks.locked(tmp_path / "run.lock"), pytest.raises(TimeoutError):
            pool.submit(try_elsewhere).result()
        assert pool.submit(try_elsewhere).result()


@pytest.mark.parametrize("fault", ["nbi", "nbc", "full"])
def test_a_damaged_or_full_cache_is_named_and_costs_a_compilation(tmp_path, fault):
    code = (
        "import numpy as np; from defpipe._solver.rounds import subtract_fits as kernel\n"
        "targets = np.ones((1, 2))\n"
        "kernel(np.eye(2), np.zeros((1, 1), np.int32), np.ones((1, 1)), targets); print(targets)"
    )
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n" * (fault == "full")

    def run(start=""):
        env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run([sys.executable, "-c", start + code], env=env, capture_output=True, text=True)
        assert done.stdout == "[[0. 1.]]\n", done.stderr
        return done.stderr

    if not full:
        assert run() == ""
        (victim,) = tmp_path.rglob(f"*.{fault}")
        victim.write_bytes(victim.read_bytes()[:60])
    assert f"cache {tmp_path}" in run(full)
    assert run() == ""


def test_no_timer_keeps_a_finished_run_waiting(finished, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import threading\n"
        "timers, start = [], threading.Timer.start\n"
        "threading.Timer.start = lambda own: (timers.append(own), start(own))\n"
        "threading._register_atexit(\n"
        "    lambda: timers and print('timers left:', sum(not own.finished.is_set() for own in timers))\n"
        ")\n"
    )
    assert "timers left: 0" in finished.run("--fdr", 0.2, env={"PYTHONPATH": str(tmp_path)})


def test_snakemake_s_own_folder_does_not_grow(finished):
    def size():
        return sum(path.is_file() for path in (finished.output / "work/.snakemake").rglob("*"))

    for day in range(10, 30):
        (finished.output / f"work/.snakemake/log/2020-01-{day}T000000.0.snakemake.log").touch()
    finished.run("--fdr", 0.2)
    before = size()
    finished.run("--fdr", 0.1)
    assert size() == before
    assert len(list(finished.output.glob("work/.snakemake/log/*"))) <= KEPT_LOGS + 1

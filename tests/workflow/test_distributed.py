"""A real `distributed` cluster, on loopback."""

import operator
import os
import signal
import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin
from studies import assert_same, frames

import defpipe
from defpipe._engine.runner import open_runner
from defpipe._results.store import patiently


@pytest.fixture
def cluster(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(2, threads_per_worker=1, **options) as cluster:
        yield cluster


def record_shipments(cluster):
    """Return a list that gains the size in bytes of each piece that the scheduler is sent."""
    sizes = []
    register = cluster.scheduler.handlers["register_worker_plugin"]

    async def count(comm, plugin, **message):
        sizes.append(len(plugin))
        return await register(comm, plugin, **message)

    cluster.scheduler.handlers["register_worker_plugin"] = count
    return sizes


class KillOneWorker(SchedulerPlugin):
    def __init__(self, pids):
        self.pids, self.finished, self.killed = pids, 0, threading.Event()

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        self.finished += (start, finish) == ("processing", "memory")
        if self.finished == 3 and not self.killed.is_set():
            self.killed.set()
            os.kill(self.pids[worker], signal.SIGKILL)


def test_a_worker_dies_in_the_middle(cluster):
    matrix, y, _ = frames(0, n=80, p=2500)
    with Client(cluster, set_as_default=False) as client:
        plugin = KillOneWorker(client.run(os.getpid))
        cluster.scheduler.add_plugin(plugin)
        table = defpipe.screen(matrix, y, client=client)
    assert plugin.killed.is_set()
    assert plugin.finished > 10
    assert_same(table, defpipe.screen(matrix, y))


def test_the_matrix_is_sent_once_and_the_workflow_takes_an_address(cluster, fresh, first_run):
    matrix, y, _ = frames(1, n=400, p=1000)
    sizes = record_shipments(cluster)
    with Client(cluster, set_as_default=False) as client:
        defpipe.screen(matrix, y.to_frame().assign(other=y**2), intervals=False, client=client)
    assert sum(size > matrix.to_numpy().nbytes / 2 for size in sizes) == 1

    sizes.clear()
    fresh.run("--scheduler", cluster.scheduler_address)
    assert sizes
    assert_same(fresh.table(), first_run.table())


def test_a_killed_client_leaves_no_matrix_behind(cluster, tmp_path):
    code = (
        "import os, sys; from distributed import Client; from defpipe._engine.runner import open_runner\n"
        "with open_runner([1.0], client=Client(sys.argv[1])): print('held', flush=True); input()"
    )
    arguments = [sys.executable, "-c", code, cluster.scheduler_address]
    with (
        subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run,
        Client(cluster, set_as_default=False) as client,
    ):

        def held():
            names = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
            return sum(
                name.startswith("defpipe")
                for own in (*names, cluster.scheduler.worker_plugins)
                for name in own
            )

        assert run.stdout.readline() == b"held\n"
        assert held() == 3
        run.kill()
        assert patiently(lambda: held() == 0, 30)


def test_a_matrix_that_is_too_large_for_one_message_goes_in_pieces(cluster, monkeypatch):
    matrix, y, _ = frames(2, n=100, p=300)
    sizes = record_shipments(cluster)
    monkeypatch.setattr("defpipe._engine.shipping.PIECE", 50_001)
    with Client(cluster, set_as_default=False) as client:
        assert_same(defpipe.screen(matrix, y, client=client), defpipe.screen(matrix, y))
    assert sum(sizes) > matrix.to_numpy().nbytes > 4 * max(sizes)


def test_with_no_worker_left_a_run_says_so_and_ends(cluster, monkeypatch, caplog):
    matrix, y, _ = frames(2)
    monkeypatch.setattr("defpipe._engine.workers.FIRST_WORKER_WAIT", 1)
    cluster.scale(0)
    with Client(cluster, set_as_default=False) as client:
        assert patiently(lambda: not client.nthreads(), 30)
        with pytest.raises(defpipe.InputError, match="has no worker, after 1 seconds"):
            defpipe.screen(matrix, y, client=client)
    assert "Waiting up to 1 seconds" in caplog.text


def test_paused_workers_are_no_workers_and_a_run_s_next_job_waits_less(cluster, monkeypatch):
    monkeypatch.setattr("defpipe._engine.workers.LOST_WORKER_WAIT", 1)
    with Client(cluster, set_as_default=False) as client:
        client.run(
            exec,
            "import distributed; [setattr(w.memory_manager, 'memory_pause_fraction', 1e-9) for w in "
            "distributed.Worker._instances]",
        )
        assert patiently(lambda: not cluster.scheduler.running, 30)
        with (
            pytest.raises(defpipe.InputError, match="paused for want of memory"),
            open_runner(1, client=client, run="a") as runner,
        ):
            runner.map(operator.add, [], [1])
    cluster.scale(0)
    with Client(cluster, set_as_default=False) as client:
        assert patiently(lambda: not client.nthreads(), 30)
        with (
            pytest.raises(defpipe.InputError, match="no worker, after 1 seconds"),
            open_runner(1, client=client, run="a") as runner,
        ):
            runner.map(operator.add, [], [1])


@pytest.mark.long
def test_small_workers_a_worker_that_lacks_a_piece_and_a_lost_scheduler(cluster, monkeypatch):
    with Client(cluster, set_as_default=False, timeout=2) as client:
        with (
            mock.patch.object(client, "unregister_worker_plugin", side_effect=KeyError),
            open_runner(1, client=client) as runner,
        ):
            assert runner.map(operator.add, [], [1, 2]) == [2, 3]
        for worker in cluster.scheduler.workers.values():
            worker.memory_limit = 10**6
        with (
            pytest.raises(defpipe.InputError, match="higher --memory-limit"),
            open_runner(np.zeros(10**5), client=client),
        ):
            pass
        with (
            pytest.raises(ConnectionError, match=r"scheduler at .* has stopped"),
            open_runner(1, client=client) as runner,
        ):
            cluster.sync(cluster.scheduler.close)
            runner.map(operator.add, [], [1])


def test_a_worker_of_another_version_is_refused(cluster):
    matrix, y, _ = frames(2)
    with Client(cluster, set_as_default=False) as client:
        worker = next(iter(client.nthreads()))
        client.run(exec, "import defpipe._version as v; v.__version__ = '0.0.1'", workers=[worker])
        with pytest.raises(defpipe.InputError, match=f"worker {worker} has defpipe 0.0.1"):
            defpipe.screen(matrix, y, client=client)

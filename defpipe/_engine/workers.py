"""Whether a `distributed` cluster has workers that can work, and how long to wait for one."""

import logging
import time
from typing import Any, NamedTuple

from distributed import Client

from defpipe._errors import InputError

# Seconds without a worker before a run gives up. The first may have to wait in a queue.
FIRST_WORKER_WAIT = 900
LOST_WORKER_WAIT = 90
COPIES = 2  # of what is shipped, while a worker unpacks it


class WorkerState(NamedTuple):
    threads: int
    memory_limit: int  # or 0 for none
    is_running: bool  # one that is near its memory limit pauses


def list_workers(client: Client) -> list[WorkerState]:
    return client.run_on_scheduler(_worker_states)


def _worker_states(dask_scheduler: Any) -> list[WorkerState]:
    return [
        WorkerState(worker.nthreads, worker.memory_limit or 0, worker in dask_scheduler.running)
        for worker in dask_scheduler.workers.values()
    ]


def check_memory(client: Client, size: int) -> None:
    """Refuse to send `size` bytes if no worker has room for them."""
    limits = [worker.memory_limit for worker in list_workers(client)]
    if limits and all(limits) and COPIES * size > max(limits):
        raise InputError(
            f"The prepared matrix takes {size / 1e9:.2g} GB, and a Dask worker needs {COPIES} times that, "
            f"but the largest has {max(limits) / 1e9:.2g} GB. Start workers with a higher --memory-limit."
        )


class WorkerWatch:
    """Says at first that no worker can work, and later gives up. A run's jobs share what they have seen."""

    def __init__(self, client: Client, run: str | None) -> None:
        self._client = client
        self._key = ["defpipe-had-workers", run] if run else None
        self._had_workers = bool(self._key and client.get_metadata(self._key, False))
        self._idle_since: float | None = None
        if client.nthreads():
            self.saw_work()

    def saw_work(self) -> None:
        if self._key and not self._had_workers:
            self._client.set_metadata(self._key, True)
        self._had_workers = True
        self._idle_since = None

    def check(self) -> None:
        """Look for a running worker, and raise if there has been none for too long."""
        workers = list_workers(self._client)
        if any(worker.is_running for worker in workers):
            self.saw_work()
            return
        patience = LOST_WORKER_WAIT if self._had_workers else FIRST_WORKER_WAIT
        lack = "only workers that have paused for want of memory" if workers else "no worker"
        problem = f"The Dask scheduler at {self._client.scheduler.address} has {lack}"
        if self._idle_since is None:
            logging.getLogger(__name__).warning("%s. Waiting up to %d seconds for one.", problem, patience)
            self._idle_since = time.monotonic()
        elif time.monotonic() - self._idle_since > patience:
            some = "some with more memory" if workers else "some"
            raise InputError(f"{problem}, after {patience} seconds. Start {some}, and run again.")

"""Run blocks on an existing `distributed` cluster."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from distributed import Client

from defpipe._engine.blas import one_blas_thread
from defpipe._engine.shipping import Janitor, received, shipped
from defpipe._errors import InputError
from defpipe._solver.batch import compile_kernels
from defpipe._version import ALGORITHM_VERSION, __version__

# Seconds without a worker before a run gives up. The first may have to wait in a queue.
FIRST_WORKER_WAIT = 900
LOST_WORKER_WAIT = 90
POLL = 1.0
_OURS = f"defpipe {__version__} (algorithm {ALGORITHM_VERSION})"


@contextmanager
def cluster_runner(
    panel: Any, client: Client, on_done: Callable[[float], None]
) -> Iterator["_ClusterRunner"]:
    """Send the panel to the client's workers, and yield a runner that uses it."""
    _check_versions(client)
    client.register_plugin(Janitor())
    with shipped(client, panel) as pieces:
        yield _ClusterRunner(client, pieces, on_done)


class _ClusterRunner:
    least_items = 64

    def __init__(self, client: Client, panel: list[str], on_done: Callable[[float], None]) -> None:
        self._client = client
        self._panel = panel
        self._on_done = on_done
        workers = client.nthreads()
        self._had_workers = bool(workers)
        self.threads = max(2, sum(workers.values()))

    def map(
        self, function: Callable[..., Any], shared: Sequence[Any], items: Sequence[Any], share: float = 1
    ) -> list[Any]:
        with shipped(self._client, shared) as pieces:
            calls = (partial(_run_block, _OURS, function, self._panel, pieces, item) for item in items)
            futures = [self._client.submit(call, key=f"block-{uuid4().hex}") for call in calls]
            try:
                self._wait_for(futures, share)
                return list(self._client.gather(futures))
            except InputError:
                raise
            except Exception:
                _check_versions(self._client)  # a worker that joined later may be to blame
                raise

    def on(self, panel: Any) -> AbstractContextManager["_ClusterRunner"]:
        return cluster_runner(panel, self._client, self._on_done)

    def _wait_for(self, futures: list[Any], share: float) -> None:
        """Wait until the futures end, report their progress, and give up if there is no worker."""
        # `distributed.wait` would serve only the default client.
        ended: SimpleQueue[Any] = SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        pending = len(futures)
        idle_since: float | None = None
        while pending:
            try:
                ended.get(timeout=POLL)
            except Empty:
                if not self._client.nthreads():
                    idle_since = self._bear_idleness(idle_since)
                    continue
            else:
                pending -= 1
                self._on_done(share / len(futures))
            self._had_workers = True
            idle_since = None

    def _bear_idleness(self, since: float | None) -> float:
        """Say at first that there is no worker, and later give up. Returns the time at which that began."""
        patience = LOST_WORKER_WAIT if self._had_workers else FIRST_WORKER_WAIT
        problem = f"The Dask scheduler at {self._client.scheduler.address} has no worker"
        if since is None:
            logging.getLogger(__name__).warning("%s. Waiting up to %d seconds for one.", problem, patience)
            return time.monotonic()
        if time.monotonic() - since > patience:
            raise InputError(f"{problem}, after {patience} seconds. Start some, and run again.")
        return since


def _run_block(
    version: str, function: Callable[..., Any], panel: list[str], shared: list[str], item: Any
) -> Any:
    """Run one item on a worker, with the panel and the shared arguments that were shipped to it."""
    if version != _OURS:
        raise InputError(f"A Dask worker has {_OURS}, but this run has {version}. Install the same on all.")
    compile_kernels()
    with one_blas_thread():
        return function(received(panel), *received(shared), item)


def _check_versions(client: Client) -> None:
    """Refuse a scheduler or a worker that lacks defpipe, or has another version."""

    def installed() -> str:  # local, so that it is sent whole and needs no defpipe to run
        try:
            import defpipe._version as theirs
        except ImportError:
            return "no defpipe"
        return f"defpipe {theirs.__version__} (algorithm {theirs.ALGORITHM_VERSION})"

    found = {"scheduler": client.run_on_scheduler(installed)}
    found |= {
        f"worker {address}": version for address, version in client.run(installed, on_error="ignore").items()
    }
    for place, version in found.items():
        if version != _OURS:
            raise InputError(
                f"The Dask {place} has {version}, but this run has {_OURS}. Install the same version on the "
                "scheduler and on every worker."
            )

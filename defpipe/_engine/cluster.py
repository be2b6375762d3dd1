"""Run blocks on an existing `distributed` cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from distributed import Client

from defpipe._engine.blas import one_blas_thread
from defpipe._engine.shipping import Janitor, received, shipped, shipped_size
from defpipe._engine.workers import WorkerWatch, check_memory
from defpipe._errors import InputError
from defpipe._solver.batch import compile_kernels
from defpipe._version import ALGORITHM_VERSION, __version__

POLL = 1.0
FETCH_WAIT = 30  # seconds for a result, which is computed again if its worker has just died
_OURS = f"defpipe {__version__} (algorithm {ALGORITHM_VERSION})"


@contextmanager
def cluster_runner(
    panel: Any, client: Client, on_done: Callable[[float], None], run: str | None = None
) -> Iterator["_ClusterRunner"]:
    """Send the panel to the client's workers, and yield a runner that uses it, for a job of some `run`."""
    with _naming_a_lost_scheduler(client):
        _check_versions(client)
        check_memory(client, shipped_size(panel))
        client.register_plugin(Janitor())
        with shipped(client, panel) as pieces:
            yield _ClusterRunner(client, pieces, on_done, run)


@contextmanager
def _naming_a_lost_scheduler(client: Client) -> Iterator[None]:
    """Say that the scheduler is gone, in place of whichever error that causes."""
    address = client.scheduler.address
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if client.status == "running" and not client.scheduler_comm.closed():
            raise
        raise ConnectionError(
            f"The Dask scheduler at {address} has stopped, or cannot be reached. Start it, and run again."
        ) from error


class _ClusterRunner:
    least_items = 64

    def __init__(
        self, client: Client, panel: list[str], on_done: Callable[[float], None], run: str | None
    ) -> None:
        self._client = client
        self._panel = panel
        self._on_done = on_done
        self._run = run
        self._watch = WorkerWatch(client, run)
        self.threads = max(2, sum(client.nthreads().values()))

    def map(
        self, function: Callable[..., Any], shared: Sequence[Any], items: Sequence[Any], share: float = 1
    ) -> list[Any]:
        with shipped(self._client, shared) as pieces:
            calls = (partial(_run_block, _OURS, function, self._panel, pieces, item) for item in items)
            futures = [self._client.submit(call, key=f"block-{uuid4().hex}") for call in calls]
            try:
                return self._results_of(futures, share)
            except InputError:
                raise
            except Exception:
                _check_versions(self._client)  # a worker that joined later may be to blame
                raise

    def on(self, panel: Any) -> AbstractContextManager["_ClusterRunner"]:
        return cluster_runner(panel, self._client, self._on_done, self._run)

    def _results_of(self, futures: list[Any], share: float) -> list[Any]:
        """Fetch each result as it ends, lest it be lost with its worker. Give up if there is no worker."""
        # `distributed.wait` would serve only the default client.
        ended: SimpleQueue[Any] = SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        results: dict[str, Any] = {}
        while len(results) < len(futures):
            try:
                future = ended.get(timeout=POLL)
                results[future.key] = future.result(timeout=FETCH_WAIT)
            except Empty:
                self._watch.check()
            except TimeoutError:
                future.add_done_callback(ended.put)
                self._watch.check()
            else:
                self._watch.saw_work()
                self._on_done(share / len(futures))
        return [results[future.key] for future in futures]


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

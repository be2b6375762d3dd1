"""Run blocks on an existing `distributed` cluster."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any
from uuid import uuid4

from distributed import Client, SchedulerPlugin, WorkerPlugin, as_completed, get_worker

from defpipe._engine.blas import one_blas_thread
from defpipe._solver.batch import compile_kernels


class _Held(WorkerPlugin):
    """Data that every worker gets once, those that join later too.

    Scattered data would not do: the memory manager drops idle replicas, and the last dies with its worker.
    """

    def __init__(self, value: Any) -> None:
        self.value = value


class _Janitor(SchedulerPlugin):
    """Frees what a client held once it is gone, since one that was killed cannot."""

    name, idempotent = "defpipe-janitor", True

    def __init__(self) -> None:
        self._tasks: set[asyncio.Future] = set()

    def remove_client(self, scheduler: Any, client: str) -> None:
        for name in [name for name in scheduler.worker_plugins if name.startswith(f"defpipe-{client}-")]:
            task = asyncio.ensure_future(scheduler.unregister_worker_plugin(None, name))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)


@contextmanager
def _held(client: Client, value: Any) -> Iterator[str]:
    name = f"defpipe-{client.id}-{uuid4().hex}"
    try:
        try:
            client.register_plugin(_Held(value), name=name)
        except OSError:  # a worker died in mid-delivery; by now the scheduler knows
            client.register_plugin(_Held(value), name=name)
        yield name
    finally:
        with suppress(OSError, ValueError):  # the second, if it was never registered
            client.unregister_worker_plugin(name)


def _run(function: Callable[..., Any], panel: str, shared: str, item: Any) -> Any:
    compile_kernels()
    plugins: Any = get_worker().plugins
    with one_blas_thread():
        return function(plugins[panel].value, *plugins[shared].value, item)


class _ClusterRunner:
    def __init__(self, client: Client, panel: str, on_done: Callable[[float], None]) -> None:
        self._client, self._panel, self._on_done = client, panel, on_done
        self.threads = max(2, sum(client.nthreads().values()))

    def map(
        self, function: Callable[..., Any], shared: Sequence[Any], items: Sequence[Any], share: float = 1
    ) -> list[Any]:
        with _held(self._client, shared) as name:
            tasks = (partial(_run, function, self._panel, name, item) for item in items)
            futures = [self._client.submit(task, key=f"block-{uuid4().hex}") for task in tasks]
            for _ in as_completed(futures, loop=self._client.loop):
                self._on_done(share / len(futures))
            return list(self._client.gather(futures))


@contextmanager
def cluster_runner(panel: Any, client: Client, on_done: Callable[[float], None]) -> Iterator[_ClusterRunner]:
    client.register_plugin(_Janitor())
    with _held(client, panel) as name:
        yield _ClusterRunner(client, name, on_done)

"""Where blocks of work run: on Dask's threaded scheduler, or on a `distributed` cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any, Protocol

from defpipe._solver.batch import compile_kernels


class Runner(Protocol):
    threads: int
    least_items: int  # that make a `map` worth the cost of sharing its arguments

    def map(
        self, function: Callable[..., Any], shared: Sequence[Any], items: Sequence[Any], share: float = 1
    ) -> list[Any]:
        """Call `function(panel, *shared, item)` for each item, in order, on the panel that the runner holds.

        `share` is how much of a piece of work this is, for the progress bar.
        """

    def on(self, panel: Any) -> AbstractContextManager["Runner"]:
        """Make a runner for another panel, on the same threads or workers."""


class ThreadRunner:
    def __init__(
        self, panel: Any, threads: int = 1, on_done: Callable[[float], None] = lambda share: None
    ) -> None:
        self.threads = threads
        self.least_items = 1
        self._panel = panel
        self._on_done = on_done

    def map(
        self, function: Callable[..., Any], shared: Sequence[Any], items: Sequence[Any], share: float = 1
    ) -> list[Any]:
        if self.threads == 1:  # a graph would only add its overhead
            results = []
            for item in items:
                results.append(function(self._panel, *shared, item))
                self._on_done(share / len(items))
            return results
        from dask import threaded

        # Bound arguments keep Dask from searching and hashing the arrays.
        graph = {
            ("block", k): (partial(function, self._panel, *shared, item),) for k, item in enumerate(items)
        }
        callbacks = [(None, None, None, lambda *_: self._on_done(share / len(items)), None)]
        return list(threaded.get(graph, list(graph), num_workers=self.threads, callbacks=callbacks))

    def on(self, panel: Any) -> AbstractContextManager[Runner]:
        return nullcontext(ThreadRunner(panel, self.threads, self._on_done))


@contextmanager
def open_runner(
    panel: Any,
    threads: int = 1,
    client: Any = None,
    on_done: Callable[[float], None] = lambda share: None,
    run: str | None = None,
) -> Iterator[Runner]:
    """Make a runner for the panel: on local threads, or on the cluster of a `client`.

    `on_done` hears of each finished block, as its share of the `map` that it belongs to. The jobs of one
    `run` wait less for a worker once any of them has had one.
    """
    compile_kernels()
    if client is None:
        yield ThreadRunner(panel, threads, on_done)
    else:
        from defpipe._engine.cluster import cluster_runner

        with cluster_runner(panel, client, on_done, run) as runner:
            yield runner

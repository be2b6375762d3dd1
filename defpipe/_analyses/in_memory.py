"""An analysis all at once and in memory, as the Python functions run it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

from defpipe._engine.blocks import fit_features
from defpipe._engine.runner import Runner, open_runner
from defpipe._inference.panel import Panel
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices
from defpipe._study.setup import Response, Setup


class Bench(NamedTuple):
    """What the responses of one cohort share."""

    runner: Runner
    panel: Panel
    columns: Indices
    nodewise: Callable[[], Fits]


def each_response(
    setup: Setup, work: Callable[[Bench, Response], Any], threads: int, client: Any, progress: bool = False
) -> list[Any]:
    """The results of `work`, in the order of the responses."""
    done: dict[str, Any] = {}
    with _bar(progress, len(setup.cohorts) + len(setup.responses)) as advance:
        for index in range(len(setup.cohorts)):
            panel, columns = setup.panel(index), setup.columns(index)
            responses = [response for response in setup.responses if response.cohort == index]
            with open_runner(panel, threads, client, advance) as runner:
                nodewise = cache(partial(fit_features, runner, responses[0].question.penalty, columns))
                done |= {own.name: work(Bench(runner, panel, columns, nodewise), own) for own in responses}
    return [done[response.name] for response in setup.responses]


@contextmanager
def _bar(shown: bool, steps: int) -> Iterator[Callable[[float], None]]:
    if not shown:
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as bar:
        yield partial(bar.advance, task := bar.add_task("Fitting", total=steps))
        bar.update(task, completed=steps)

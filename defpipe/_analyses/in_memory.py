"""Run analyses all at once and in memory, as the Python functions do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.declaration import Declaration
from defpipe._analyses.interface import Tabulated, analysis_of
from defpipe._analyses.layout import Layout
from defpipe._analyses.tasks import Shard, Task
from defpipe._engine.runner import Runner, open_runner
from defpipe._engine.warm_starts import NodewiseFitter
from defpipe._inference.panel import Panel
from defpipe._results.parquet import Columns
from defpipe._solver.fits import Fits
from defpipe._study.setup import Setup


def run_in_memory(
    tasks: Mapping[Declaration, Sequence[Task]],
    tabulated: Sequence[Declaration],
    setup: Setup,
    threads: int = 1,
    client: Any = None,
    progress: bool = False,
) -> dict[Declaration, dict[str, Tabulated]]:
    """Compute each response's rows of the `tabulated` analyses. Any other tasks serve those."""
    layout = Layout.of(setup)
    own_tasks = [(declared, task) for declared in tabulated for task in tasks[declared]]
    cohorts = sorted(
        {task.cohort for _, task in own_tasks}, key=lambda cohort: (-layout.shape(cohort)[0], cohort)
    )
    fitter = NodewiseFitter()
    controls_fitter = NodewiseFitter()
    done: dict[tuple[str, str], Tabulated] = {}
    with _progress_bar(progress, len(cohorts) + sum(map(len, tasks.values()))) as advance:
        for cohort in cohorts:
            panel = controls_fitter.with_controls(
                setup.panel(cohort), setup.cohorts[cohort].discount, threads
            )
            with open_runner(panel, threads, client, advance) as runner:
                memory = _Memory(layout, panel, runner, fitter)
                for declared, some_tasks in tasks.items():
                    memory.compute(declared, [task for task in some_tasks if task.cohort == cohort])
                for declared, task in own_tasks:
                    if task.cohort == cohort:
                        done[declared.name, task.response.name] = analysis_of(declared).tabulate(task, memory)
    return {
        declared: {task.response.name: done[declared.name, task.response.name] for task in tasks[declared]}
        for declared in tabulated
    }


def gathered(declared: Declaration, parts: dict[str, Tabulated], setup: Setup) -> pd.DataFrame:
    """Join the responses' rows into an analysis's main table, and add its doubts to the setup's."""
    table, doubts = analysis_of(declared).gather(list(parts.values()))
    setup.notices += doubts
    if scales := {name: part.scale for name, part in parts.items() if part.scale is not None}:
        table.attrs["scale"] = scales
    return table


class _Memory:
    """One cohort's panel and fits, and its tasks' results. Those tasks test the same columns."""

    def __init__(self, layout: Layout, panel: Panel, runner: Runner, fitter: NodewiseFitter) -> None:
        self.layout = layout
        self._results: dict[tuple[str, str], Any] = {}  # by rule and response
        self._panel = panel
        self._runner = runner
        self._fitter = fitter
        self._nodewise: Fits | None = None

    def compute(self, declared: Declaration, tasks: list[Task]) -> None:
        """Run an analysis's steps for those of its tasks that need each."""
        shard = Shard(self._runner, self._panel, self, self)
        analysis = analysis_of(declared)
        for step in declared.steps:
            needing = [task for task in tasks if step in analysis.steps_of(task)]
            results = declared.function_of(step)(needing, shard) if needing else ()
            for task, result in zip(needing, results, strict=True):
                self._results[step.rule, task.response.name] = result

    def panel(self, task: Task) -> Panel:
        return self._panel

    def nodewise(self, task: Task, shard: int | None = None) -> Fits:
        if self._nodewise is None:
            self._nodewise = self._fitter.fit(self._runner, self._panel, task.question.penalty, task.columns)
        return self._nodewise

    def parts(self, rule: str, task: Task) -> list[Any]:
        return [self._results[rule, task.response.name]]

    def parts_for_response(self, rule: str, response: str) -> list[Any]:
        return [self._results[rule, response]] if (rule, response) in self._results else []

    def array(self, values: np.ndarray) -> Callable[[], np.ndarray]:
        return values.view

    def table(self, table: pd.DataFrame, columns: Columns) -> Path:
        raise TypeError("A Python call writes no files, so no task of one may ask for a table to be kept.")


@contextmanager
def _progress_bar(shown: bool, steps: int) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar on standard error by some share of a step."""
    if not shown:
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as bar:
        fitting = bar.add_task("Fitting", total=steps)
        yield partial(bar.advance, fitting)
        bar.update(fitting, completed=steps)

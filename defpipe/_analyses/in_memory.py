"""Run an analysis all at once and in memory, as the Python functions do."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis, Shard, T, Tabulated, Task
from defpipe._analyses.layout import Layout
from defpipe._analyses.rows import stacked
from defpipe._engine.runner import Runner, open_runner
from defpipe._engine.warm_starts import NodewiseFitter
from defpipe._errors import said_once
from defpipe._inference.panel import Panel
from defpipe._results.parquet import Columns
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats
from defpipe._study.setup import Setup


def run_in_memory(
    analysis: Analysis[T],
    tasks: list[T],
    setup: Setup,
    threads: int = 1,
    client: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Compute the analysis's main table, and add its warnings to the setup's."""
    layout = Layout.of(setup)
    cohorts = sorted({task.cohort for task in tasks}, key=lambda cohort: (-layout.shape(cohort)[0], cohort))
    fitter = NodewiseFitter()
    controls_fitter = NodewiseFitter()
    done: dict[str, Tabulated] = {}
    with _progress_bar(progress, len(cohorts) + len(tasks)) as advance:
        for cohort in cohorts:
            panel = controls_fitter.with_controls(
                setup.panel(cohort), setup.cohorts[cohort].discount, threads
            )
            with open_runner(panel, threads, client, advance) as runner:
                memory = _Memory(layout, panel, runner, fitter)
                on_panel = [task for task in tasks if task.cohort == cohort]
                for step in analysis.steps:
                    needing = [task for task in on_panel if step in analysis.steps_of(task)]
                    results = step.compute(needing, Shard(runner, panel, memory, memory)) if needing else ()
                    for task, result in zip(needing, results, strict=True):
                        memory.results[step.rule, task.response.name] = result
                done |= {task.response.name: analysis.tabulate(task, memory) for task in on_panel}

    in_order = {task.response.name: done[task.response.name] for task in tasks}
    setup.warnings += said_once({name: part.warnings for name, part in in_order.items()})
    tables = [part.table for part in in_order.values()]
    table = stacked(tables, {}) if any(map(len, tables)) else tables[0]
    analysis.correct_across(table, list(in_order.values()))
    if scales := {name: part.scale for name, part in in_order.items() if part.scale is not None}:
        table.attrs["scale"] = scales
    return table


class _Memory:
    """One cohort's panel and fits, and its tasks' results. Those tasks test the same columns."""

    def __init__(self, layout: Layout, panel: Panel, runner: Runner, fitter: NodewiseFitter) -> None:
        self.layout = layout
        self.member_ratios: dict[str, dict[int, Floats]] = {}
        self.results: dict[tuple[str, str], Any] = {}  # by rule and response
        self._panel = panel
        self._runner = runner
        self._fitter = fitter
        self._nodewise: Fits | None = None

    def panel(self, task: Task) -> Panel:
        return self._panel

    def nodewise(self, task: Task, shard: int | None = None) -> Fits:
        if self._nodewise is None:
            self._nodewise = self._fitter.fit(self._runner, self._panel, task.question.penalty, task.columns)
        return self._nodewise

    def parts(self, rule: str, task: Task) -> list[Any]:
        return [self.results[rule, task.response.name]]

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

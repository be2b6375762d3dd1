"""Measure the chosen test's error rates on the user's own matrix, with simulated responses.

`scenarios` draws a response with known effects, `trial` tests and scores it, `summary` averages the trials,
`remedies` lists what to try where a level is not held, `verdict` puts it in words, and `run` joins them.
"""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from defpipe._analyses.calibration.columns import CALIBRATION
from defpipe._analyses.calibration.run import calibrate, whole_screens
from defpipe._analyses.calibration.section import calibration_tables
from defpipe._analyses.interface import Analysis, Cost, Piece, Step
from defpipe._analyses.job import Job, Plan, Task
from defpipe._config.model import Config
from defpipe._engine.costs import nodewise_seconds, test_seconds
from defpipe._engine.runner import Runner
from defpipe._inference.panel import Panel
from defpipe._inference.registry import METHODS
from defpipe._reading.gene_sets import read_gene_sets
from defpipe._results import store
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import write_table
from defpipe._solver.fits import empty_fits
from defpipe._study.gene_sets import match_sets
from defpipe._study.limits import obstacle_to_sets
from defpipe._study.setup import Setup
from defpipe._terminal import paragraph


class Calibration(Analysis):
    name, keys, files = "calibration", ("calibrate", "replicates"), ("calibration.parquet",)
    steps = (Step("calibrate", "shard", False),)

    def plan(self, setup: Setup, config: Config) -> list[Task]:
        first = setup.responses[0]
        columns = np.arange(len(setup.cohorts[first.cohort].triage.usable), dtype=np.int32)
        signals = config.signals and not obstacle_to_sets(
            config, bool(config.weights or config.feature_weights)
        )
        named, cohort = config.gene_sets and read_gene_sets(config.gene_sets), setup.cohorts[first.cohort]
        sets = [
            own.members
            for own in (match_sets(named, setup.study, cohort, "") if named else ())
            if own.status == "ok"
        ]
        return [Task(first, columns, METHODS[config.method].needs_nodewise, (signals, *sets))]

    def cost(self, stage: str, task: Task, plan: Plan) -> Cost:
        (n, p), question, config = plan.shape(task), task.response.question, plan.config
        seconds = config.replicates * (0.05 + p * nodewise_seconds(n, p, question.penalty) / 10)
        if question.model.def_test == "score":
            seconds += (
                7 * (25 * config.replicates + 300 * whole_screens(config.replicates)) * (3e-3 + 2e-9 * n * p)
            )
        elif question.model.def_test == "two-stage" or config.weights or config.feature_family != "gaussian":
            seconds += (
                whole_screens(config.replicates) * p * test_seconds(config, n, p, question.penalty, True)
            )
        fits = 300 * task.extra[0] + 10 * len(task.extra[1:])
        return Cost(
            seconds + 7 * whole_screens(config.replicates) * fits * nodewise_seconds(n, p, question.penalty),
            10,
        )

    def pending(self, stage: str, task: Task, job: Job) -> Iterator[Piece]:
        def measure(runner: Runner, panel: Panel) -> str:
            nodewise = job.nodewise(task) if task.fitted else empty_fits(panel.p)
            table, verdict = calibrate(
                runner,
                panel,
                task.response.question,
                nodewise,
                job.plan.config.replicates,
                signals=task.extra[0],
                sets=task.extra[1:],
            )
            with store.writing(job.stored(_files(task)[0])) as path:
                write_table(table, CALIBRATION, path)
            store.save(job.stored(_files(task)[1]), verdict)
            return "calibration"

        if job.lacks(*_files(task)):
            yield measure

    def gather(self, tasks: list[Task], job: Job, folder: Path, manifest: Manifest) -> None:
        table, verdict = _files(tasks[0])
        shutil.copyfile(store.checked(job.stored(table)), folder / self.files[0])
        manifest.calibration_verdict = job.load(verdict)

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        return (paragraph("Calibration", sentence) for sentence in manifest.calibration_verdict or ())

    def section(self, folder: Path, manifest: Manifest) -> Any:
        return calibration_tables(folder / self.files[0])


def _files(task: Task) -> list[str]:
    """The table, and the verdict."""
    return [f"calibration-{task.keys['calibrate']}.{ending}" for ending in ("parquet", "pickle")]

"""How a calibration joins the workflow."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from defpipe._analyses.calibration.columns import CALIBRATION
from defpipe._analyses.calibration.run import Findings, calibrate, whole_screens
from defpipe._analyses.calibration.scenarios import SCENARIOS
from defpipe._analyses.calibration.section import calibration_tables
from defpipe._analyses.interface import Analysis, Computed, Shard, Step, Task, one_by_one
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds, test_seconds
from defpipe._inference.registry import METHODS
from defpipe._reading.gene_sets import read_gene_sets
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import write_table
from defpipe._solver.fits import empty_fits
from defpipe._solver.state import Indices
from defpipe._study.gene_sets import match_sets
from defpipe._study.setup import Setup
from defpipe._terminal import paragraph


@dataclass(frozen=True)
class CalibrationTask(Task):
    replicates: int
    with_signals: bool
    sets: tuple[Indices, ...]  # each gene set's columns
    related_tau: float  # the response's own, off the grid


def measure_errors(task: CalibrationTask, shard: Shard) -> Findings:
    """Simulate responses on the panel, and measure how often each test errs."""
    nodewise = shard.computed.nodewise(task) if task.needs_nodewise else empty_fits(shard.panel.p)
    return calibrate(
        shard.runner,
        shard.panel,
        task.question,
        nodewise,
        task.replicates,
        signals=task.with_signals,
        sets=task.sets,
        tau=task.related_tau,
    )


CALIBRATE = Step("calibrate", one_by_one(measure_errors))


class Calibration(Analysis[CalibrationTask]):
    name = "calibration"
    keys = ("calibrate", "replicates")
    steps = (CALIBRATE,)

    def plan(self, setup: Setup, config: Config) -> list[CalibrationTask]:
        """Make one task, on the first response's samples and all their features."""
        response = setup.responses[0]
        cohort = setup.cohorts[response.cohort]
        sets = (
            match_sets(read_gene_sets(config.gene_sets), setup.study, cohort, "") if config.gene_sets else []
        )
        task = CalibrationTask(
            response,
            np.arange(len(cohort.triage.usable), dtype=np.int32),
            METHODS[config.method].needs_nodewise,
            config.replicates,
            with_signals=config.signals and not config.obstacle_to_signals,
            sets=tuple(gene_set.members for gene_set in sets if gene_set.status == "ok"),
            related_tau=response.resemblance.best_tau if response.resemblance else 0.0,
        )
        return [task]

    def cost(self, rule: str, task: CalibrationTask, shape: tuple[int, int], config: Config) -> Cost:
        n, p = shape
        penalty = task.question.penalty
        def_test = task.question.model.def_test
        one_fit = nodewise_seconds(n, p, penalty)
        screens = whole_screens(task.replicates)
        seconds = task.replicates * (0.05 + p * one_fit / 10) + p * one_fit
        if def_test == "score":
            seconds += len(SCENARIOS) * (25 * task.replicates + 300 * screens) * (3e-3 + 2e-9 * n * p)
        elif def_test == "two-stage" or config.weights or config.feature_family != "gaussian":
            seconds += screens * p * test_seconds(config, n, p, penalty, True)
        fits_for_sets = 300 * task.with_signals + 10 * len(task.sets)
        return Cost(seconds + len(SCENARIOS) * screens * fits_for_sets * one_fit, copies=10)

    def write(
        self, tasks: list[CalibrationTask], computed: Computed, folder: Path, manifest: Manifest
    ) -> None:
        ((table, manifest.calibration_verdict),) = computed.parts(CALIBRATE.rule, tasks[0])
        write_table(table, CALIBRATION, folder / self.files[0])

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        return (paragraph("Calibration", sentence) for sentence in manifest.calibration_verdict or ())

    def section(self, folder: Path, manifest: Manifest) -> Any:
        return calibration_tables(folder / self.files[0])

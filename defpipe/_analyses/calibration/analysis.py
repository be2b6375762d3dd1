"""The calibration's task and its table."""

import numpy as np
import pandas as pd

from defpipe._analyses.calibration import CALIBRATE, DECLARATION
from defpipe._analyses.calibration.columns import CALIBRATION
from defpipe._analyses.calibration.run import whole_screens
from defpipe._analyses.calibration.scenarios import SCENARIOS
from defpipe._analyses.calibration.steps import CalibrationTask
from defpipe._analyses.calibration.summary import Measured
from defpipe._analyses.interface import Analysis, Tabulated
from defpipe._analyses.tasks import Computed
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds, test_seconds
from defpipe._inference.registry import METHODS
from defpipe._reading.formats.source import Source
from defpipe._reading.gene_sets import read_gene_sets
from defpipe._study.gene_sets import match_sets
from defpipe._study.setup import Setup


class Calibration(Analysis[CalibrationTask]):
    declared = DECLARATION
    columns = CALIBRATION

    def plan(self, setup: Setup, config: Config) -> list[CalibrationTask]:
        """Make one task, on the first response's samples and all their features."""
        response = setup.responses[0]
        cohort = setup.cohorts[response.cohort]
        sets = []
        if config.gene_sets:  # whose own analysis gives the file's notices
            given = read_gene_sets(Source.beside(config.gene_sets, "gene_sets", config, []))
            sets = match_sets(given, setup.study, cohort, "")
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
        elif def_test == "two-stage" or config.weights or not config.has_linear_features:
            seconds += screens * p * test_seconds(config, n, p, penalty, True)
        fits_for_sets = 300 * task.with_signals + 10 * len(task.sets)
        return Cost(seconds + len(SCENARIOS) * screens * fits_for_sets * one_fit, copies=10)

    def tabulate(self, task: CalibrationTask, computed: Computed) -> Tabulated:
        (rows,) = computed.parts(CALIBRATE.rule, task)
        return Tabulated(calibration_table(rows), [])


def calibration_table(rows: list[Measured]) -> pd.DataFrame:
    """Put a calibration's rows in a table, whose columns have their types even if it is empty."""
    types = {"string": object, "double": float, "bool": "boolean", "int64": np.int64}
    table = pd.DataFrame(rows, columns=list(CALIBRATION))
    return table.astype({name: types[kind] for name, kind in CALIBRATION.items()})


ANALYSIS = Calibration()

"""How a calibration is computed."""

from dataclasses import dataclass

from defpipe._analyses.calibration.run import calibrate
from defpipe._analyses.calibration.summary import Measured
from defpipe._analyses.tasks import Shard, Task, one_by_one
from defpipe._solver.fits import empty_fits
from defpipe._solver.state import Indices


@dataclass(frozen=True)
class CalibrationTask(Task):
    replicates: int
    with_signals: bool
    sets: tuple[Indices, ...]  # each gene set's columns
    related_tau: float  # the response's own, off the grid


@one_by_one
def measure_errors(task: CalibrationTask, shard: Shard) -> list[Measured]:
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

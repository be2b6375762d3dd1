"""One job of a step that analyses declare. It serves every response, so that the jobs stay few."""

from collections.abc import Iterator

from defpipe._analyses.interface import SHARD, Piece
from defpipe._analyses.job import Job, Task
from defpipe._analyses.registry import ANALYSES
from defpipe._engine.blocks import fit_features
from defpipe._engine.runner import Runner
from defpipe._inference.panel import Panel
from defpipe._pipeline.stages import Turn
from defpipe._results import store


def run(turn: Turn) -> None:
    job, stage = turn.job, turn.stage
    pieces = [
        (task, piece) for task in job.plan.fittings if stage == SHARD.stage for piece in _fits(task, job)
    ]
    for name, tasks in job.plan.tasks.items():
        pieces += [
            (task, piece)
            for task in tasks
            if stage in task.keys
            for piece in ANALYSES[name].pending(stage, task, job)
        ]
    turn.meter.steps = len(pieces)
    for cohort in dict.fromkeys(task.response.cohort for task, _ in pieces):
        with job.runner(panel := job.panel(cohort)) as runner:
            turn.computed += [
                piece(runner, panel) for task, piece in pieces if task.response.cohort == cohort
            ]


def _fits(task: Task, job: Job) -> Iterator[Piece]:
    def fit(runner: Runner, panel: Panel) -> str:
        store.save(
            job.stored(name), fit_features(runner, task.response.question.penalty, job.share(task.columns))
        )
        return "nodewise fits"

    if job.lacks(name := job.shard_files("nodewise", task.fits_key)[job.index]):
        yield fit

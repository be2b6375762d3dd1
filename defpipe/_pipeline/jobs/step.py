"""One job of an analysis's step, such as the tests or the signals."""

from defpipe._analyses.catalogue import STEPS
from defpipe._analyses.tasks import Shard, Task
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.stored import StoredResults, writing_batch
from defpipe._results import store


def run(job: Job) -> None:
    """Compute one shard of the step for every response in the batch. Those on one panel share a runner."""
    declared, step = STEPS[job.rule]
    batch = job.share.batch
    by_key = {task.keys.get(job.rule): task for task in store.load(job.run.tasks)}
    by_panel: dict[str, list[Task]] = {}
    for key in batch.members:
        by_panel.setdefault(by_key[key].keys["prepare"], []).append(by_key[key])

    stored = StoredResults(job.store, job.outline, store.load(job.run.fits).layout)
    with writing_batch(job.store, job.share) as writer:
        for panel_key, tasks in by_panel.items():
            panel = stored.panel_of(panel_key)
            with job.runner(panel) as runner:
                shard = Shard(runner, panel, stored, writer, job.shard, batch.shards)
                for task, result in zip(tasks, declared.function_of(step)(tasks, shard), strict=True):
                    writer.results[task.keys[job.rule]] = result

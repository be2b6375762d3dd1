"""The nodewise fits."""

from defpipe._engine.blocks import fit_features, share_of
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.stored import StoredResults, writing_batch
from defpipe._results import store


def run(job: Job) -> None:
    """Fit each feature of one shard on all the others, for every panel and penalty in the batch."""
    plan = store.load(job.run.fits)
    stored = StoredResults(job.store, job.outline, plan.layout)
    with writing_batch(job.store, job.share) as writer:
        for key in job.share.batch.members:
            fitting = plan.fittings[key]
            columns = share_of(fitting.columns, job.shard, job.share.batch.shards)
            with job.runner(stored.panel_of(fitting.panel)) as runner:
                writer.results[key] = fit_features(runner, fitting.penalty, columns)

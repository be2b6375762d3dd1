"""The nodewise fits."""

from defpipe._engine.blocks import share_of
from defpipe._engine.warm_starts import NodewiseFitter
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.stored import StoredResults, writing_batch
from defpipe._results import store


def run(job: Job) -> None:
    """Fit each feature of one shard on all the others, for every panel and penalty in the batch."""
    plan = store.load(job.run.fits)
    stored = StoredResults(job.store, job.outline, plan.layout)
    fittings = {key: plan.fittings[key] for key in job.share.batch.members}
    sizes = {key: plan.layout.shape(plan.cohorts[fitting.panel])[0] for key, fitting in fittings.items()}
    fitter = NodewiseFitter()
    with writing_batch(job.store, job.share) as writer:
        for key in sorted(fittings, key=lambda key: -sizes[key]):
            panel = stored.panel_of(fittings[key].panel)
            columns = share_of(fittings[key].columns, job.shard, job.share.batch.shards)
            with job.runner(panel) as runner:
                writer.results[key] = fitter.fit(runner, panel, fittings[key].penalty, columns)

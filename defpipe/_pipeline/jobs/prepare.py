"""Store each cohort's panel, and compile the kernels before the shards all want them at once."""

from dataclasses import replace

import numpy as np

from defpipe._errors import InputError
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.stored import StoredPanel, writing_batch
from defpipe._results import store
from defpipe._solver.batch import compile_kernels
from defpipe._solver.state import Floats, make_design


def run(job: Job) -> None:
    """Project the covariates out of the matrix, for each set of samples in the batch."""
    plan = store.load(job.run.fits)
    values = _matrix(job)
    with writing_batch(job.store, job.share) as writer:
        for key in job.share.batch.members:
            cohort = plan.layout.cohorts[plan.cohorts[key]]
            panel = cohort.panel(values, plan.layout.names, plan.layout.samples)
            rest = replace(panel, design=make_design(np.empty((0, 0))))
            writer.results[key] = StoredPanel(
                rest, writer.array(panel.design.columns), writer.array(panel.design.singles)
            )
    if any(batch.shards > 1 for batch in job.outline.batches):
        compile_kernels()


def _matrix(job: Job) -> Floats:
    """Open the values that `plan` left. If it left none, as for stored panels, read the study again."""
    if store.seal_of(job.run.matrix).exists():
        return np.load(store.checked(job.run.matrix), mmap_mode="r")
    from defpipe._pipeline.inputs import digest_inputs
    from defpipe._pipeline.plan import make_plan

    plan = store.load(job.run.plan)
    if digest_inputs(plan.config) != plan.inputs:
        raise InputError("The study's files have changed since the run began. Run the same command again.")
    return make_plan(plan.config, plan.inputs, job.threads)[1]

"""Store each cohort's panel, and compile the kernels before the other jobs all want them at once."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from defpipe._engine.warm_starts import NodewiseFitter
from defpipe._errors import InputError
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.stored import StoredPanel, writing_batch
from defpipe._results import store
from defpipe._solver.batch import compile_kernels
from defpipe._solver.state import Floats, make_design

if TYPE_CHECKING:
    from defpipe._study.relatedness import Relatedness


def run(job: Job) -> None:
    """Project the covariates out of the matrix, whiten it and fit its controls, for each cohort."""
    plan = store.load(job.run.fits)
    values, relatedness = _read_study(job)
    cohorts = {key: plan.layout.cohorts[plan.cohorts[key]] for key in job.share.batch.members}
    fitter = NodewiseFitter()
    with writing_batch(job.store, job.share) as writer:
        for key, cohort in sorted(cohorts.items(), key=lambda item: -len(item[1].rows)):
            panel = cohort.panel(values, plan.layout.names, plan.layout.samples, relatedness)
            panel = fitter.with_controls(panel, cohort.discount, job.threads)
            rest = replace(panel, design=make_design(np.empty((0, 0))))
            writer.results[key] = StoredPanel(
                rest, writer.array(panel.design.columns), writer.array(panel.design.singles)
            )
    compile_kernels()


def _read_study(job: Job) -> tuple[Floats, "Relatedness | None"]:
    """Open the values and the relatedness that `plan` left. If it left none, read the study's files again."""
    if store.seal_of(job.run.matrix).exists():
        return np.load(store.checked(job.run.matrix), mmap_mode="r"), store.load(job.run.relatedness)
    from defpipe._pipeline.inputs import digest_inputs
    from defpipe._pipeline.plan import make_plan

    plan = store.load(job.run.plan)
    if digest_inputs(plan.config) != plan.inputs:
        raise InputError("The study's files have changed since the run began. Run the same command again.")
    _, study = make_plan(plan.config, plan.inputs, job.threads)
    return study.values, study.relatedness

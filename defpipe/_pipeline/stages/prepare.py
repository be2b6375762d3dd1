"""Store each cohort's panel, and compile the kernels before the shards all want them at once."""

from dataclasses import replace

import numpy as np

from defpipe._pipeline import store
from defpipe._pipeline.job import Job
from defpipe._pipeline.schedule import MATRIX
from defpipe._solver.state import make_design
from defpipe._study.prepare import make_panel


def run(job: Job) -> None:
    plan = job.plan
    for index, group in enumerate(plan.groups):
        rest, *arrays = plan.panel_files(index)
        if not job.lacks(rest, *arrays):
            continue
        values, sorting = np.load(store.checked(job.work / MATRIX), mmap_mode="r"), group.triage
        panel = make_panel(
            values,
            np.array(plan.names),
            np.array(plan.samples),
            group.cohort,
            sorting.usable,
            sorting.families,
        )
        for name, array in zip(arrays, panel.design[:2], strict=True):
            with store.writing(job.stored(name)) as path:
                np.save(path, np.asarray(array))
        store.save(job.stored(rest), replace(panel, design=make_design(np.empty((0, 0)))))
        job.computed.append("panel")
    if plan.shards > 1:
        from defpipe._solver.batch import compile_kernels

        compile_kernels()

"""Store each cohort's panel, and compile the kernels before the shards all want them at once."""

from dataclasses import replace

import numpy as np

from defpipe._pipeline.schedule import MATRIX
from defpipe._pipeline.stages import Turn
from defpipe._results import store
from defpipe._solver.batch import compile_kernels
from defpipe._solver.state import make_design


def run(turn: Turn) -> None:
    job, plan = turn.job, turn.job.plan
    for index, cohort in enumerate(plan.cohorts):
        rest, *arrays = plan.panel_files(index)
        if not job.lacks(rest, *arrays):
            continue
        panel = cohort.panel(
            np.load(store.checked(job.work / MATRIX), mmap_mode="r"), plan.names, plan.samples
        )
        for name, array in zip(arrays, panel.design[:2], strict=True):
            with store.writing(job.stored(name)) as path:
                np.save(path, np.asarray(array))
        store.save(job.stored(rest), replace(panel, design=make_design(np.empty((0, 0)))))
        turn.computed.append("panel")
    if plan.shards > 1:
        compile_kernels()

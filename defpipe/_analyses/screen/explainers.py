"""explainers.parquet: for every feature, the other features that best account for it.

A feature's fit on the others depends on the samples and not on the response, so responses share these rows.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses.lookups import strongest_first
from defpipe._analyses.rows import RESPONSE, stacked
from defpipe._analyses.tasks import Computed, Task
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import write_table

FILE = "explainers.parquet"
EXPLAINERS = {
    **RESPONSE,
    "feature": "string",
    "variance_left": "double",
    "explained_by": "list<string>",
}
NAMED = 3  # for each feature
ROWS = 30_000  # beyond those of the strongest response, which bounds the page's size


def write_explainers(tasks: Sequence[Task], computed: Computed, folder: Path, manifest: Manifest) -> None:
    """Write each set of samples' rows, under the name of its strongest response, while there is room."""
    by_name = {task.response.name: task for task in tasks if task.needs_nodewise and len(task.columns)}
    if not by_name:
        return
    by_cohort: dict[int, Task] = {}
    for summary in strongest_first(folder, manifest):
        if task := by_name.get(summary.name):
            by_cohort.setdefault(task.cohort, task)
    kept = list(by_cohort.values())[: 1 + ROWS // len(computed.layout.asked)]
    write_table(stacked([_rows(task, computed) for task in kept], EXPLAINERS), EXPLAINERS, folder / FILE)


def _rows(task: Task, computed: Computed) -> pd.DataFrame:
    """List the largest terms of each nodewise fit that was solved."""
    names = computed.layout.usable_names(task.cohort)
    every = computed.nodewise(task)
    fits = every.take(every.solved)
    largest = np.argsort(-np.abs(fits.coef), axis=1, kind="stable")[:, :NAMED]
    terms = np.take_along_axis(np.where(fits.coef != 0, fits.support, -1), largest, axis=1)
    return pd.DataFrame(
        {
            "response": task.response.name,
            "feature": [names[j] for j in task.columns[every.solved]],
            "variance_left": fits.sigma**2,
            "explained_by": [[names[j] for j in columns if j >= 0] for columns in terms.tolist()],
        }
    )

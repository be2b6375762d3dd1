"""values.parquet: as many features' values as the page has room for, once for all the responses."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses.tasks import Computed, Task
from defpipe._analyses.views import DECLARATION
from defpipe._results.parquet import write_table

FILE = DECLARATION.private_files[1]
VALUES = {"feature": "string", "values": "list<float>"}
BLOCK = 256  # features that are rebuilt at once, over all their samples


def write_values(
    shown: Sequence[tuple[Task, np.ndarray]], features: list[str], room: int, computed: Computed, folder: Path
) -> None:
    """Write the first features that fit in `room` values, and none if there is none.

    `shown` has each task with its samples, as places in its cohort. A row has an entry for each of those
    samples, in the order in which they first appear.
    """
    layout = computed.layout
    by_cohort = {task.cohort: (task, places) for task, places in shown}
    rows_of = {cohort: layout.cohorts[cohort].rows[places] for cohort, (_, places) in by_cohort.items()}
    samples = pd.Index(np.concatenate(list(rows_of.values()))).unique()
    features = features[: room // len(samples)]
    in_study = pd.Index(layout.names).get_indexer(features)
    values = np.full((len(features), len(samples)), np.nan, np.float32)
    for cohort, (task, places) in by_cohort.items():
        in_panel = pd.Index(layout.cohorts[cohort].triage.usable).get_indexer(in_study)
        columns = samples.get_indexer(rows_of[cohort])
        lacking = np.flatnonzero((in_panel >= 0) & np.isnan(values[:, columns]).any(axis=1))
        if not len(lacking):
            continue
        panel = computed.panel(task)
        for block in np.split(lacking, range(BLOCK, len(lacking), BLOCK)):
            with np.errstate(over="ignore"):
                values[np.ix_(block, columns)] = panel.values(in_panel[block])[:, places]
    if features:
        write_table(pd.DataFrame({"feature": features, "values": list(values)}), VALUES, folder / FILE)

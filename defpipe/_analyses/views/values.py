"""values.parquet: as many features' values as the page has room for, once for all the responses."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Computed, Task
from defpipe._results.parquet import read_table, write_table

FILE = "values.parquet"
VALUES = {"feature": "string", "values": "list<float>"}
BLOCK = 256  # features that are rebuilt at once, over all their samples
STEPS = 254  # between a feature's least and greatest value, on the page; one more marks a gap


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


def values_for_page(folder: Path) -> dict[str, Any] | None:
    """Read the values, and round each to one byte between its feature's ends. That is all a plot can show."""
    if not (folder / FILE).exists():
        return None
    table = read_table(folder / FILE)
    values = np.stack(table["values"]).astype(float)
    is_known = np.isfinite(values)
    low = np.nan_to_num(values.min(axis=1, where=is_known, initial=np.inf), posinf=0)
    high = np.nan_to_num(values.max(axis=1, where=is_known, initial=-np.inf), neginf=0)
    step = np.where(high > low, high - low, 1) / STEPS
    codes = np.where(is_known, np.rint((values - low[:, None]) / step[:, None]), STEPS + 1)
    return {
        "ids": table["feature"].tolist(),
        "low": [float(f"{value:.6g}") for value in low],
        "step": [float(f"{value:.4g}") for value in step],
        "gap": STEPS + 1,
        "codes": codes.astype(np.uint8).tobytes(),
    }

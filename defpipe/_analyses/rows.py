"""From the tests' rows to the columns that result tables share. Changing one changes the format."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd

from defpipe._analyses.layout import Layout
from defpipe._inference.misfit import OutsizedPlaces
from defpipe._inference.p_values import agree_with_p, benjamini_hochberg, guarded_log_p, holm
from defpipe._inference.rows import ROW, Fields, Rows
from defpipe._notices.notice import Doubt, ResponseDoubt
from defpipe._notices.results import FailedTests
from defpipe._results.parquet import Columns
from defpipe._study.cohort import Cohort
from defpipe._study.response import Response

RESPONSE = {"response": "string"}
TEST = {
    "statistic": "double",
    "p_value": "double",
    "neg_log10_p": "double",
    "p_holm": "double",
    "q_value": "double",
    "estimate": "double",
    "ci_lower": "double",
    "ci_upper": "double",
}
NORMAL = {"p_normal": "double"}
PER_SD = {"estimate_per_sd": "double", "feature_sd": "double"}
CONTEXT = {
    "n_samples": "int64",
    "method": "string",
}
OUTCOME = {
    "status": "string",
    "note": "string",
}


def joined_notes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Join two notes for each row, of which either may be None."""
    joined = second.copy()
    noted = np.flatnonzero(first.astype(bool))
    joined[noted] = [f"{a} {b}" if b else a for a, b in zip(first[noted], second[noted], strict=True)]
    return joined


def tested_columns(rows: Rows | Fields, response: Response, cohort: Cohort, tests: int) -> dict[str, Any]:
    """Make the columns of one response's rows, with guarded p-values and their corrections.

    Those count so many `tests`, since one that failed to give a p-value was still tried.
    """
    settings = response.question.settings
    log_p, normal = guarded_log_p(rows, settings.fdr)
    p_value = np.exp(log_p)
    columns = {name: rows[name] for name in ROW.names or ()}
    if settings.background:
        agree_with_p(columns, log_p, normal, 1 - settings.confidence_level)
    return columns | {
        "note": joined_notes(np.where(log_p > normal, rows["tail_note"], None), rows["note"]),  # type: ignore[call-overload]
        "response": response.name,
        "p_value": p_value,
        "p_normal": np.exp(normal),
        "neg_log10_p": np.abs(log_p) / np.log(10),
        "p_holm": holm(p_value, tests),
        "q_value": benjamini_hochberg(p_value, tests),
        "n_samples": len(cohort.rows),
        "method": settings.method,
    }


def about_response(response: Response, layout: Layout, doubts: Iterable[ResponseDoubt]) -> list[Doubt]:
    """Name the response, and any samples, in the doubts that its fit gave."""
    named = (
        doubt.named(layout.samples_of(response.cohort)) if isinstance(doubt, OutsizedPlaces) else doubt
        for doubt in doubts
    )
    return [doubt.about(response.name) for doubt in named]


def failed_tests(table: pd.DataFrame, tested: Literal["feature", "contrast"]) -> Iterator[ResponseDoubt]:
    """Count what went wrong in the fits of one response, by its kind."""
    present = set(table["status"].unique())
    for status in ("exact_fit", "separated", "not_converged"):
        if status in present:
            notes = table.loc[table["status"] == status, "note"]
            yield FailedTests(status, len(notes), len(table), tested, notes.iloc[0])


def stacked(tables: list[pd.DataFrame], columns: Columns) -> pd.DataFrame:
    """Put the tables one below the other. If all are empty, the result still has the columns."""
    filled = [table for table in tables if len(table)]
    if not filled:
        return pd.DataFrame(columns=list(columns))
    # Given whole frames, pandas would inspect every cell of a column that holds only None.
    joined = {name: pd.concat([table[name] for table in filled], ignore_index=True) for name in filled[0]}
    table = pd.DataFrame(joined, copy=False)
    table.attrs = filled[0].attrs
    return table

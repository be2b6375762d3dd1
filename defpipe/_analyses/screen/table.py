"""The screen's table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.diagnostics import inflation
from defpipe._analyses.layout import Layout
from defpipe._analyses.rows import (
    CONTEXT,
    NORMAL,
    OUTCOME,
    PER_SD,
    RESPONSE,
    TEST,
    failed_tests,
    joined_notes,
    tested_columns,
)
from defpipe._inference.interface import Question
from defpipe._inference.p_values import benjamini_hochberg, guarded_log_p
from defpipe._inference.rows import Fields, as_fields, blank_rows
from defpipe._notices.notice import ResponseDoubt
from defpipe._notices.results import Inflated, ManyCollinear, ManyUntested
from defpipe._solver.state import Floats
from defpipe._study.response import Response

ANNOTATIONS = {
    "original_name": "string",
    "symbol": "string",
    "chromosome": "string",
    "position": "int64",
}
RESULTS = {
    **RESPONSE,
    "feature": "string",
    **OUTCOME,
    **TEST,
    **CONTEXT,
    "marginal_statistic": "double",
    **ANNOTATIONS,
    **NORMAL,
    "marginal_effect": "double",
    "family": "string",
    "standard_error": "double",
    "p_linear": "double",
    "q_across": "double",
    **PER_SD,
    "case": "string",
    "marginal_p": "double",
    "marginal_q": "double",
    "marginal_q_across": "double",
    "assay": "string",
    "term": "string",
    "term_id": "string",
}
FILTERED = {"feature": "string", "symbol": "string"}
INFLATED = 1.2
MANY_LOST = 0.1  # of a screen's rows


def results_table(response: Response, layout: Layout, tested: Fields) -> pd.DataFrame:
    """Make a row for each feature that was asked for. `tested` has those of the usable ones.

    The corrections across the responses are left as if the response were the only one.
    """
    cohort = layout.cohorts[response.cohort]
    question = response.question
    asked = layout.asked
    rows = tested
    if len(tested["status"]) < len(asked):
        rows = as_fields(blank_rows(len(asked))) | {"status": cohort.triage.status[asked]}
        usable = rows["status"] == "ok"
        for name, values in tested.items():
            rows[name][usable] = values
    columns = _corrected_by_term(response, layout, rows) | layout.feature_columns
    columns["note"] = joined_notes(columns["note"], cohort.triage.note[asked])
    columns["family"] = question.reported_model.name
    with np.errstate(invalid="ignore"):  # both ends may be infinite on one side
        columns["standard_error"] = (columns["ci_upper"] - columns["ci_lower"]) / (2 * question.z)
    columns["feature_sd"] = cohort.triage.deviations[asked]
    columns["estimate_per_sd"] = columns["estimate"] * columns["feature_sd"]
    columns["p_linear"] = _linear_p_values(question, rows, columns["p_value"])
    columns["case"] = np.full(len(asked), response.case, object)
    columns["q_across"] = columns["q_value"].copy()
    columns["marginal_q_across"] = columns["marginal_q"].copy()
    return pd.DataFrame({name: columns[name] for name in RESULTS}, copy=False)


def _corrected_by_term(response: Response, layout: Layout, rows: Fields) -> dict[str, Any]:
    """Make the columns of the tests. Main and modifying terms are corrected apart."""
    cohort = layout.cohorts[response.cohort]
    is_tried = cohort.triage.status[layout.asked] == "ok"
    parts = []
    for places in layout.terms:
        term_rows = (
            rows if len(layout.terms) == 1 else {name: values[places] for name, values in rows.items()}
        )
        tests = int(is_tried[places].sum())
        alone = np.exp(term_rows["marginal_log_p"])
        columns = tested_columns(term_rows, response, cohort, tests)
        parts.append(columns | {"marginal_p": alone, "marginal_q": benjamini_hochberg(alone, tests)})
    first, *rest = parts
    # The modifying terms follow the main ones.
    return {
        name: np.concatenate([part[name] for part in parts]) if rest and np.ndim(values) else values
        for name, values in first.items()
    }


def _linear_p_values(question: Question, rows: Fields, p_values: Floats) -> Floats:
    """Give a two-level response's p-values under the linear test, which it may have taken anyway."""
    if question.model.case is None or not question.settings.test.tests_sets:
        return np.full(len(p_values), np.nan)
    if question.model.fits_by_least_squares:
        return p_values.copy()
    linear = rows | {"statistic": rows["linear_statistic"], "log_tail": rows["linear_log_tail"]}
    return np.exp(guarded_log_p(linear, question.settings.fdr)[0])


def screen_doubts(table: pd.DataFrame) -> Iterator[ResponseDoubt]:
    """Find all that one response's rows show to be amiss."""
    yield from failed_tests(table, "feature")
    tried = table["marginal_statistic"].count()  # the features in the model
    tests = table["p_value"].count()
    if 1 < tests < (1 - MANY_LOST) * tried:
        yield ManyUntested(tried - tests, tried)
    collinear = int(np.count_nonzero(table["status"].to_numpy() == "collinear"))
    if collinear > MANY_LOST * tried > 1:
        yield ManyCollinear(collinear, tried)
    yield from check_inflation(table["p_value"].dropna())


def check_inflation(p_values: pd.Series) -> Iterator[Inflated]:
    """Doubt a screen whose small p-values are too common.

    The median χ² of d independent null tests has a standard error of about 2.3/√d.
    """
    if len(p_values) >= 100 and (factor := inflation(p_values)) > INFLATED + 7 / len(p_values) ** 0.5:
        yield Inflated(factor)

"""The rows that a test returns, and the statuses that stand in where it has no number."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from defpipe._errors import listing
from defpipe._inference.panel import Panel, nearly_empty
from defpipe._solver.state import Floats

Rows = NDArray[np.void]
ROW = np.dtype(
    [
        ("status", object),
        ("note", object),
        ("statistic", np.float64),
        ("df", np.float64),  # of the statistic's t distribution; infinite for the normal
        ("estimate", np.float64),
        ("ci_lower", np.float64),
        ("ci_upper", np.float64),
        ("marginal_statistic", np.float64),
        ("marginal_effect", np.float64),
        ("marginal_log_p", np.float64),
        ("log_tail", np.float64),  # log p over permutations, where that is well above the normal tail
        ("linear_statistic", np.float64),  # these two are the linear test's, beside a logistic one
        ("linear_log_tail", np.float64),
        ("tail_note", object),
    ]
)
INTERVAL_FIELDS = ("estimate", "ci_lower", "ci_upper")
_BLANK = dict.fromkeys(ROW.names or (), np.nan) | {"df": np.inf, "tail_note": None}
# The same rows as an array for each field. With text in them, that is much quicker to copy and to pickle.
Fields = dict[str, np.ndarray]


def as_fields(rows: Rows) -> Fields:
    return {name: rows[name].copy() for name in ROW.names or ()}


def blank_rows(count: int, status: str = "ok", note: str | None = None) -> Rows:
    """Make `count` rows that have a status and a note, and no numbers yet."""
    rows = np.zeros(count, ROW)
    for field, value in (_BLANK | {"status": status, "note": note}).items():  # far quicker than whole rows
        rows[field] = value
    return rows


def set_aside(rows: Rows, which: Any, status: str, note: str) -> None:
    """Give rows a status in place of any number."""
    rows[which] = blank_rows(1, status, note)[0]


def mark_failed(rows: Rows, which: Any) -> None:
    """Set rows aside with the status `not_converged`."""
    set_aside(rows, which, "not_converged", "A fit failed its optimality check. Try a larger penalty.")


def mark_collinear(rows: Rows, row: int, intervals: bool, others: ArrayLike = ()) -> None:
    """Mark a row's feature as an exact combination of `others`, with T = 0 and any interval unbounded.

    Nothing of x is left to test, so by the paper's convention the null stands.
    """
    named = listing(np.asarray(others)) or "other features"
    set_aside(rows, row, "collinear", f"An exact combination of {named}, so its own effect cannot be told.")
    rows["statistic"][row] = 0.0
    if intervals:
        rows["ci_lower"][row], rows["ci_upper"][row] = -np.inf, np.inf


def mark_exact_fit(rows: Rows, which: Any, panel: Panel, columns: ArrayLike, m: int = 0) -> None:
    """Set rows aside because `columns` fit the response exactly, with a note on the likely cause.

    That is nearly empty features, a saturated fit, or a copy of the response. `m` is the fit's sample size,
    if not the panel's.
    """
    distinct = dict.fromkeys(np.asarray(columns).tolist())
    columns = np.array(list(distinct), int)
    m = m or panel.m
    named = listing(panel.names[columns])
    if len(columns) > 1 and nearly_empty(panel.values(columns)).mean() > 0.5:
        note = f"Nearly empty features ({named}) together match the response, as they can by chance. "
        values = panel.values(columns)
        if np.allclose(values, values > 0.5):  # mutations, which `min_expression` would drop wholesale
            note += "Raise the penalty, or name the rarest in `exclude`."
        else:
            note += "Set `min_expression` to leave such features out."
    elif len(columns) > max(3, m / 3) or not len(columns):
        note = (
            f"The response's fit saturates: {len(columns):,} features match the {m:,} samples that the "
            "covariates leave. Raise the penalty, or use fewer covariate levels."
        )
    else:
        note = (
            f"The response is reproduced exactly by {named}. Take any copy or part of the response out of "
            "the matrix, or raise the penalty."
        )
    set_aside(rows, which, "exact_fit", note)


def put_intervals(rows: Rows, which: np.ndarray, found: Floats) -> None:
    """Fill in some rows' estimates and intervals, from a row of `found` for each."""
    for field, values in zip(INTERVAL_FIELDS, found.T, strict=True):
        rows[field][which] = values


def put_wald_interval(rows: Rows, estimate: Floats, margin: Floats) -> None:
    """Fill in the estimates, and the intervals estimate ± margin."""
    rows["estimate"] = estimate
    rows["ci_lower"], rows["ci_upper"] = estimate - margin, estimate + margin


def stretch(rows: Rows | Fields, factor: Floats | float) -> None:
    """Widen the intervals about their estimates by a factor, in place. One without an estimate stays."""
    estimate = rows["estimate"]
    for end in ("ci_lower", "ci_upper"):
        with np.errstate(invalid="ignore"):  # an infinite factor, where an end is the estimate
            moved = estimate + factor * (rows[end] - estimate)
        rows[end] = np.where(np.isnan(moved) | (factor == 1), rows[end], moved)


def rescale(rows: Rows, unit: Floats | float) -> None:
    """Convert the estimates and intervals from standardised coefficients to the data's units, in place."""
    for field in INTERVAL_FIELDS:
        rows[field] *= unit

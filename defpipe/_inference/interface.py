"""What every test is given, and what it returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from defpipe._config.methods import MethodOptions
from defpipe._errors import listing
from defpipe._inference.panel import Panel, nearly_empty
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices

if TYPE_CHECKING:
    from defpipe._inference.models import Model

ALWAYS_GUARDED = 0.001  # a normal p above this is guarded only if it would be a discovery …
GUARDED_BELOW = 0.1  # … and is below this


@dataclass(frozen=True)
class Question:
    """One response, and how to test the features against it."""

    model: "Model"
    penalty: float  # λ; the rule that gave it is among the settings
    settings: MethodOptions
    ceiling: float = GUARDED_BELOW  # on the normal p for which a permutation tail is sought

    @property
    def y(self) -> Floats:
        return self.model.y

    @property
    def z(self) -> float:
        return critical_value(1 - self.settings.confidence_level)

    @property
    def guard_below(self) -> float:
        return self.ceiling if (self.settings.method, self.settings.tails) == ("def", "guarded") else 0.0

    def changed(self, **settings: Any) -> "Question":
        return replace(self, settings=self.settings.model_copy(update=settings))


def critical_value(level: float) -> float:
    """The size that a standard normal statistic exceeds with probability `level`."""
    return -NormalDist().inv_cdf(level / 2) if level else np.inf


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
        ("log_tail", np.float64),  # log p over permutations, where that is well above the normal tail
        ("tail_note", object),
    ]
)
INTERVAL_FIELDS = ("estimate", "ci_lower", "ci_upper")


class Procedure(NamedTuple):
    """A test: work that a response's features share, then work for one block of them."""

    setup: Callable[[Panel, Question], Any]
    test: Callable[[Panel, Question, Any, Indices, Fits], Rows]
    remarks: Callable[[Panel, Question, Any], Iterable[str]]  # on the response's fit, from the shared work
    needs_nodewise: bool = True
    # The Rʸ and Rˣ that some features' tests correlate, sample by sample, if the test is of that form.
    residual_pairs: Callable[[Panel, Question, Indices, Fits], tuple[Floats, Floats]] | None = None
    # Where intervals are too dear for every feature, `test` leaves them out and this gives one feature's.
    interval: Callable[[Panel, Question, Any, tuple[int, Fits]], Floats] | None = None


def blank_rows(count: int, status: str = "ok", note: str | None = None) -> Rows:
    rows = np.empty(count, ROW)
    rows[:] = (status, note, np.nan, np.inf, *[np.nan] * 6, None)
    return rows


def set_aside(rows: Rows, which: Any, status: str, note: str) -> None:
    """Give rows a status in place of any number."""
    rows[which] = blank_rows(1, status, note)[0]


def mark_failed(rows: Rows, which: Any) -> None:
    set_aside(rows, which, "not_converged", "A fit failed its optimality check. Try a larger penalty.")


def mark_collinear(rows: Rows, row: int, question: Question, others: ArrayLike = ()) -> None:
    """Nothing of x is left to test, so by the paper's convention the null stands."""
    named = listing(np.asarray(others)) or "other features"
    set_aside(rows, row, "collinear", f"An exact combination of {named}, so its own effect cannot be told.")
    rows["statistic"][row] = 0.0
    if question.settings.intervals:
        rows["ci_lower"][row], rows["ci_upper"][row] = -np.inf, np.inf


def mark_exact_fit(rows: Rows, which: Any, panel: Panel, columns: ArrayLike, m: int = 0) -> None:
    """Say which of three things left no residual. `m` is the fit's sample size, if not the panel's."""
    columns, m = np.array([*dict.fromkeys(np.asarray(columns).tolist())], int), m or panel.m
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


def put_wald_interval(rows: Rows, estimate: Floats, margin: Floats) -> None:
    rows["estimate"], rows["ci_lower"], rows["ci_upper"] = estimate, estimate - margin, estimate + margin


def rescale(rows: Rows, unit: Floats | float) -> None:
    """From standardised coefficients to the data's own units."""
    for field in INTERVAL_FIELDS:
        rows[field] *= unit

"""Why the top features came out as they did: what explains each, and how its statistic varies with t.

Each shard describes its own best features while it has the solver and the panel at hand. The overall best are
among those.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from defpipe._inference import linear
from defpipe._inference.interface import ALWAYS_GUARDED, Question
from defpipe._inference.p_values import log_p_value
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices

EXPLAINED = 10  # top features with an explanation
DRAWN = 6  # top features with a curve
EXPLAINED_ALONE = 15  # the top features when each is tested alone get one too
EXPLAINERS = 5
POINTS = 61


class Details(NamedTuple):
    """Each feature's rows of explanations.parquet and curves.parquet, less the first two columns."""

    explanations: dict[str, list[tuple]]
    curves: dict[str, list[tuple]]


def describe_top(panel: Panel, question: Question, rows: Rows, columns: Indices, nodewise: Fits) -> Details:
    """Explain a shard's top features, and trace their curves. `rows` and `nodewise` belong to `columns`."""
    explained, drawn = _top_places(rows)
    details = Details({}, {})
    work = cache(partial(linear.setup, panel, question))
    for place in explained.tolist():
        name = str(panel.names[columns[place]])
        fit = nodewise.take(slice(place, place + 1))
        details.explanations[name] = _explain(panel, fit)
        row = rows[place]
        width = row["ci_upper"] - row["ci_lower"]
        if place in drawn and np.isfinite(width) and question.settings.test.correlates_residuals:
            ends = [row["ci_lower"], row["estimate"], row["ci_upper"], 0.0]
            grid = np.union1d(np.linspace(min(ends) - width / 2, max(ends) + width / 2, POINTS), ends)
            values = linear.curve(panel, question, work(), columns[place], fit, grid)
            details.curves[name] = [*zip(grid.tolist(), values.tolist(), strict=True)]
    return details


def _top_places(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Find the rows that could be among the screen's explained features, and among those with a curve."""
    tested = np.flatnonzero(rows["status"] == "ok")
    # Whether the guard applies to a weak row depends on the other shards, so it may rank either way.
    normal = log_p_value(rows["statistic"][tested])
    guarded = np.fmax(normal, rows["log_tail"][tested])
    at_best = np.where(normal < np.log(ALWAYS_GUARDED), guarded, normal)

    def within(count: int) -> np.ndarray:
        return tested[at_best <= np.sort(guarded)[:count].max(initial=-np.inf)]

    alone = tested[np.argsort(-np.abs(rows["marginal_statistic"][tested]))[:EXPLAINED_ALONE]]
    return np.union1d(within(EXPLAINED), alone), within(DRAWN)


def _explain(panel: Panel, fit: Fits) -> list[tuple]:
    """List the largest terms of one nodewise fit, each after the variance that the fit leaves."""
    largest = np.argsort(-np.abs(fit.coef[0]))[: min(EXPLAINERS, int(np.count_nonzero(fit.coef)))]
    terms = [*zip(panel.names[fit.support[0, largest]].tolist(), fit.coef[0, largest].tolist(), strict=True)]
    return [(float(fit.sigma[0] ** 2), *term) for term in terms or [(None, np.nan)]]

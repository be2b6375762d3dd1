"""Why the top features came out as they did: what explains each, and how its statistic varies with t.

Each shard describes its own best features while it has the solver and the panel at hand. The overall best are
among those.
"""

from typing import NamedTuple

import numpy as np

from defpipe._analyses.rows import RESPONSE
from defpipe._inference import linear
from defpipe._inference.interface import ALWAYS_GUARDED, Question
from defpipe._inference.p_values import log_p_value
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices

EXPLAINED, DRAWN = 10, 6  # top features with an explanation, and with a curve
EXPLAINED_ALONE = 15  # the top features when each is tested alone get one too
EXPLAINERS, POINTS = 5, 61
EXPLANATIONS = {
    **RESPONSE,
    "feature": "string",
    "variance_left": "double",
    "explained_by": "string",
    "coefficient": "double",
}
CURVES = {
    **RESPONSE,
    "feature": EXPLANATIONS["feature"],
    "t": "double",
    "statistic": "double",
}


class Details(NamedTuple):
    """Each feature's rows of explanations.parquet and curves.parquet, less the first two columns."""

    explanations: dict[str, list[tuple]]
    curves: dict[str, list[tuple]]
    remarks: list[str]  # on the response's fit


def describe_top(panel: Panel, question: Question, rows: Rows, columns: Indices, nodewise: Fits) -> Details:
    """`rows` and `nodewise` belong to the panel's `columns`."""
    tested = np.flatnonzero(rows["status"] == "ok")
    # Whether the guard applies to a weak row depends on the other shards, so it may rank either way.
    normal = log_p_value(rows["statistic"][tested])
    guarded = np.fmax(normal, rows["log_tail"][tested])
    best = np.where(normal < np.log(ALWAYS_GUARDED), guarded, normal)
    top, drawn = (
        tested[best <= np.sort(guarded)[:count].max(initial=-np.inf)] for count in (EXPLAINED, DRAWN)
    )
    top = np.union1d(top, tested[np.argsort(-np.abs(rows["marginal_statistic"][tested]))[:EXPLAINED_ALONE]])
    details, shared = Details({}, {}, []), None
    for place in top.tolist():
        name, fit, row = str(panel.names[columns[place]]), nodewise.take(slice(place, place + 1)), rows[place]
        order = np.argsort(-np.abs(fit.coef[0]))[: min(EXPLAINERS, int(np.count_nonzero(fit.coef)))]
        used = [*zip(panel.names[fit.support[0, order]].tolist(), fit.coef[0, order].tolist(), strict=True)]
        details.explanations[name] = [
            (float(fit.sigma[0] ** 2), *other) for other in used or [(None, np.nan)]
        ]
        width = row["ci_upper"] - row["ci_lower"]
        if place in drawn and np.isfinite(width) and question.settings.method != "debiased":
            ends = [row["ci_lower"], row["estimate"], row["ci_upper"], 0.0]
            grid = np.union1d(np.linspace(min(ends) - width / 2, max(ends) + width / 2, POINTS), ends)
            shared = shared or linear.setup(panel, question)
            values = linear.curve(panel, question, shared, columns[place], fit, grid)
            details.curves[name] = [*zip(grid.tolist(), values.tolist(), strict=True)]
    return details

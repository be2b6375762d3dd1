"""Why the top features came out as they did: what explains each, and how its statistic varies with t.

Each shard describes its own best features while it has the solver and the panel at hand. The overall best are
among those.
"""

import numpy as np

from defpipe._inference import linear
from defpipe._inference.interface import ALWAYS_GUARDED, Question, Rows
from defpipe._inference.panel import Panel
from defpipe._pipeline.shard_files import DRAWN, EXPLAINED, Details
from defpipe._solver.fits import Fits
from defpipe._solver.saddlepoint import log_normal_tails
from defpipe._solver.state import Indices

EXPLAINERS, POINTS = 5, 61


def describe_top(panel: Panel, question: Question, rows: Rows, columns: Indices, nodewise: Fits) -> Details:
    """`rows` and `nodewise` belong to the panel's `columns`."""
    tested = np.flatnonzero(rows["status"] == "ok")
    # Whether the guard applies to a weak row depends on the other shards, so it may rank either way.
    normal = log_normal_tails(np.abs(rows["statistic"][tested]))
    guarded = np.fmax(normal, rows["log_tail"][tested])
    best = np.where(normal < np.log(ALWAYS_GUARDED), guarded, normal)
    top, drawn = (
        tested[best <= np.sort(guarded)[:count].max(initial=-np.inf)] for count in (EXPLAINED, DRAWN)
    )
    details, shared = Details({}, {}, []), None
    for place in top.tolist():
        name, fit, row = str(panel.names[columns[place]]), nodewise.take(slice(place, place + 1)), rows[place]
        order = np.argsort(-np.abs(fit.coef[0]))[: min(EXPLAINERS, int(np.count_nonzero(fit.coef)))]
        used = [*zip(panel.names[fit.support[0, order]].tolist(), fit.coef[0, order].tolist(), strict=True)]
        details.explanations[name] = [
            (float(fit.sigma[0] ** 2), *other) for other in used or [(None, np.nan)]
        ]
        width = row["ci_upper"] - row["ci_lower"]
        if place in drawn and np.isfinite(width) and question.method != "debiased":
            ends = [row["ci_lower"], row["estimate"], row["ci_upper"], 0.0]
            grid = np.union1d(np.linspace(min(ends) - width / 2, max(ends) + width / 2, POINTS), ends)
            shared = shared or linear.setup(panel, question)
            values = linear.curve(panel, question, shared, columns[place], fit, grid)
            details.curves[name] = [*zip(grid.tolist(), values.tolist(), strict=True)]
    return details

"""Log hazard ratios. Each takes dozens of Cox fits, so only the discoveries and the top features get one."""

import numpy as np

from defpipe._engine.procedures import find_intervals
from defpipe._engine.runner import Runner
from defpipe._inference.interface import Question
from defpipe._inference.p_values import benjamini_hochberg, guarded_log_p
from defpipe._inference.panel import Panel
from defpipe._inference.rows import INTERVAL_FIELDS, Rows
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices

TOP_HITS = 20


def wants_hazards(question: Question) -> bool:
    return question.model.has_costly_intervals and question.settings.intervals


def with_hazards(
    runner: Runner, panel: Panel, question: Question, rows: Rows, features: Indices, nodewise: Fits
) -> Rows:
    """Add log hazard ratios to a copy of a whole screen's rows. The corrections decide which get one."""
    fdr = question.settings.fdr
    log_p = guarded_log_p(rows, fdr)[0]
    count = max(TOP_HITS, int((benjamini_hochberg(np.exp(log_p)) <= fdr).sum()))
    best = np.argsort(log_p, kind="stable")[:count]
    best = best[rows["status"][best] == "ok"]
    rows = rows.copy()
    found = find_intervals(runner, panel, question, features[best], nodewise.take(best))
    for field, values in zip(INTERVAL_FIELDS, found.T, strict=True):
        rows[field][best] = values
    rows["note"][best[np.isnan(found).all(axis=1)]] = "It has no interval, since a refit failed its check."
    return rows

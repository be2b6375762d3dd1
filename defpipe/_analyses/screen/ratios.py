"""Log odds and hazard ratios. Each takes dozens of fits, so only some features get one."""

import numpy as np

from defpipe._engine.procedures import find_intervals
from defpipe._engine.runner import Runner
from defpipe._inference.interface import Question
from defpipe._inference.p_values import benjamini_hochberg, guarded_log_p
from defpipe._inference.rows import Fields
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices

TOP_HITS = 20
MOST_ODDS_RATIOS = 100  # a tiny study with separate classes may have thousands of discoveries


def find_ratios(
    runner: Runner, question: Question, rows: Fields, features: Indices, nodewise: Fits, for_all: bool
) -> dict[int, Floats]:
    """Estimate the discoveries and the top features of a whole screen, or else all, by their column."""
    fdr = question.settings.fdr
    log_p = guarded_log_p(rows, fdr)[0]
    count = max(TOP_HITS, int((benjamini_hochberg(np.exp(log_p), len(log_p)) <= fdr).sum()))
    if not question.reported_model.is_time:
        count = min(count, MOST_ODDS_RATIOS)
    best = np.argsort(log_p, kind="stable")[: None if for_all else count]
    best = best[rows["status"][best] == "ok"]
    found = find_intervals(runner, question, features[best, None], nodewise.take(best))
    return dict(zip(features[best].tolist(), found, strict=True))


def put_ratios(rows: Fields, features: Indices, ratios: dict[int, Floats]) -> None:
    """Fill in the rows of the `features` that have a ratio and a test, with a note where a refit failed."""
    for column, found in ratios.items():
        row = np.searchsorted(features, column)
        if rows["status"][row] != "ok":
            continue
        rows["estimate"][row], rows["ci_lower"][row], rows["ci_upper"][row] = found
        if np.isnan(found).all():
            rows["note"][row] = "It has no interval, since a refit failed its check."

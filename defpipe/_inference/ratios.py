"""Odds and hazard ratios for a response that took the linear test. It is ours, not the paper's."""

from dataclasses import replace

import numpy as np

from defpipe._inference import hazards, odds
from defpipe._inference.firth import fit_firth
from defpipe._inference.interface import Question
from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.panel import Panel
from defpipe._inference.rows import INTERVAL_FIELDS, stretch
from defpipe._inference.sets import fit_for_sets, test_outside
from defpipe._inference.whitening import without_background
from defpipe._solver.geometry import lengths, project_out, span
from defpipe._solver.state import ZERO_RESIDUAL, Floats, Indices

MOST_FOR_FIRTH = 200  # covariate columns; each of its steps takes their square times the samples


def intervals(panel: Panel, question: Question, sets: Indices) -> Floats:
    """Return the log ratio of each set's first feature, given those outside the set, and its two ends.

    The response's own model cannot be whitened, so its test is inverted on the samples as they are. The
    interval is then widened by the scale that the linear test found, and stops at 0 on a side that this
    test rules out.
    """
    work = fit_for_sets(panel, question)
    plain = without_background(panel)
    own = replace(question, model=question.reported_model, own_model=None)
    nodewise = fit_nodewise(plain, question.penalty, sets[:, 0], sets)
    has_test = nodewise.solved & (nodewise.sigma > 0)
    found = np.full((len(sets), 3), np.nan)
    if has_test.any():
        invert = hazards.intervals if own.model.is_time else odds.intervals
        found[has_test] = invert(plain, own, sets[has_test], nodewise.take(has_test))
    if not own.model.is_time and len(plain.basis) <= MOST_FOR_FIRTH:
        # Where a feature separates the classes it has no finite estimate, and a Wald interval means nothing.
        for row in np.flatnonzero(np.isfinite(found[:, 0])):
            others = np.setdiff1d(work.support, [-1, *sets[row]])
            found[row] = _joined(found[row], _refitted_odds(plain, own, sets[row, 0], others))
    ends = dict(zip(INTERVAL_FIELDS, found.T, strict=True))
    stretch(ends, work.correction.scale)
    fits = fit_nodewise(panel, question.penalty, sets[:, 0], sets)
    statistics, log_p = test_outside(panel, question, work, sets[:, 0], sets, fits, below=1)
    # Where classes lie far apart the model's own test is weak, but the linear test has settled the direction.
    signs = np.sign(statistics) * (log_p < np.log(1 - question.settings.confidence_level))
    signs[ends["estimate"] * signs < 0] = 0
    lower = np.where(signs > 0, np.maximum(ends["ci_lower"], 0), ends["ci_lower"])
    upper = np.where(signs < 0, np.minimum(ends["ci_upper"], 0), ends["ci_upper"])
    return np.column_stack([ends["estimate"], lower, upper])


def _refitted_odds(panel: Panel, question: Question, feature: int, others: Indices) -> Floats:
    """Return a feature's log odds ratio and its Wald interval, from Firth's fit on it and the `others`."""
    columns = panel.design.columns
    nuisance = span(np.vstack([panel.basis, columns[others]]))
    x = project_out(nuisance, columns[feature])
    length = lengths(x)
    if length <= ZERO_RESIDUAL:
        return np.full(3, np.nan)
    estimate, error = fit_firth(np.vstack([nuisance, x / length]), question.y)
    return (estimate + question.z * error * np.array([0, -1, 1])) / (length * panel.scale[feature])


def _joined(inverted: Floats, refitted: Floats) -> Floats:
    """Keep the first interval's estimate, and the outer ends of the two."""
    return np.array([inverted[0], np.fmin(inverted[1], refitted[1]), np.fmax(inverted[2], refitted[2])])

"""T_DEF for a feature, with a whole set of features left out of Z. It is ours, not the paper's.

If no feature of the set matters given those outside it, this one is independent of y given Z. So a small
p-value says that some feature of the set matters, though not which.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from defpipe._inference import linear
from defpipe._inference.correction import Correction
from defpipe._inference.interface import Question, critical_value
from defpipe._inference.intervals import statistic
from defpipe._inference.misfit import outsized_samples
from defpipe._inference.models import Model
from defpipe._inference.nodewise import fit_nodewise, probes
from defpipe._inference.outsized import Regressions, retest
from defpipe._inference.p_values import log_p_value, step_up
from defpipe._inference.panel import Panel
from defpipe._inference.tails import Variable, guard, keep_larger
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.fits import Fits, concatenate
from defpipe._solver.geometry import lengths
from defpipe._solver.state import Floats, Indices


class SetWork(NamedTuple):
    """The response's fit on all features, which serves every set that misses its support."""

    model: Model
    fit: Any
    support: Indices
    residual: Floats
    correction: Correction


def fit_for_sets(panel: Panel, question: Question, by_sample: bool = True) -> SetWork:
    """Fit the response on all features, under the model that sets use.

    The guard needs the residuals `by_sample`. Without that, they may be in the panel's compact coordinates.
    """
    model = question.model.for_sets()
    fit, support = model.set_fit(panel, question.penalty, by_sample)
    nothing = np.full((1, 1), -1, np.int32)
    residual = model.set_residuals(panel, question.penalty, fit, nothing)[0]
    correction = Correction()
    if panel.background:
        correction = linear.setup(panel, question.changed(intervals=False)).correction
    return SetWork(model, fit, support, residual, correction)


def y_outside(panel: Panel, question: Question, work: SetWork, sets: Indices) -> Floats:
    """Return Rʸ with each row of `sets` left out, refitting only where a set meets the support."""
    left = np.tile(work.residual, (len(sets), 1))
    changed = np.isin(sets, work.support).any(axis=1)
    if changed.any():
        left[changed] = work.model.set_residuals(panel, question.penalty, work.fit, sets[changed])
    return left


def test_outside(
    panel: Panel,
    question: Question,
    work: SetWork,
    features: Indices,
    sets: Indices,
    fits: Fits,
    below: float,
) -> tuple[Floats, Floats]:
    """Test features given those outside their `sets`: a row for each, or one for all. The `fits` are theirs.

    Return T and its log p, guarded where the normal p is under `below`. Both are NaN where there is no test.
    """
    y_residuals = y_outside(panel, question, work, sets)
    design = panel.design_for(y_residuals)
    probe = probes(design, features, fits)
    left = np.broadcast_to(y_residuals, probe.shape)
    has_test = fits.solved & (fits.sigma > 0) & (lengths(left) > 0)
    values = np.where(has_test, statistic(left, probe, panel.m, robust=False), np.nan)
    if work.correction.residual is not None:
        by_sample = probe if design is panel.design else probes(panel.design, features, fits)
        values /= work.correction.divisors(panel, by_sample)
    log_p = log_p_value(values)
    far = np.abs(values) > critical_value(min(below, question.guard_below))
    if far.any():
        y = Variable(left[far], question.y)
        x = Variable(probe[far], panel.values(features[far]))
        guarded = guard(values[far], y, x)
        if question.retests:
            excluded = np.broadcast_to(sets, (len(features), sets.shape[1]))[far]
            regressions = Regressions.of_features(panel, question.y, features[far], excluded)
            retested = retest(panel, question.penalty, work.correction, regressions, y.residual)
            guarded = keep_larger(values[far], guarded, retested)
        log_p[far] = np.fmax(log_p[far], guarded[0])
    return values, log_p


def fit_members(panel: Panel, penalty: float, members: Indices) -> Fits:
    """Fit each member of a set on the features outside it. No response enters."""
    return concatenate(
        [fit_nodewise(panel, penalty, members[at : at + 256], members) for at in range(0, len(members), 256)]
    )


def test_set(
    panel: Panel, question: Question, work: SetWork, members: Indices, fits: Fits
) -> tuple[float, int]:
    """Test a set. Return Simes' p-value over its members, NaN if any has no test, and the strongest one."""
    _, log_p = test_outside(panel, question, work, members, members[None], fits, below=1)
    p_value, strongest = _combine(panel, members, log_p)
    return p_value, int(members[strongest])


class DirectedTest(NamedTuple):
    """A set's test in given directions."""

    p_value: float
    lead: int  # the place, among the members, of the one with the smallest p-value
    statistic: float  # of that one


def test_directions(
    panel: Panel, question: Question, work: SetWork, members: Indices, signs: Floats
) -> DirectedTest:
    """Test a set as `test_set` does, but each member only in the direction of its sign."""
    fits = fit_members(panel, question.penalty, members)
    values, both_sides = test_outside(panel, question, work, members, members[None], fits, below=1)
    # Nearly all of a guarded tail may lie on one side, so it is not halved.
    is_guarded = (both_sides > log_p_value(values)) & (signs * values > 0)
    log_p = np.where(is_guarded, both_sides, log_ndtr(-signs * values))
    p_value, strongest = _combine(panel, members, log_p)
    return DirectedTest(p_value, strongest, float(values[strongest]))


def _combine(panel: Panel, members: Indices, log_p: Floats) -> tuple[float, int]:
    """Return Simes' p-value, and the place of the strongest member. Ties go by name."""
    simes = step_up(np.exp(np.sort(log_p)), len(log_p))[0]
    return float(simes), int(np.lexsort((panel.names[members], log_p.round(9)))[0])


def test_leads(panel: Panel, question: Question, work: SetWork, sets: Indices, below: float) -> Floats:
    """Return the log p of each set's first member given the features outside it, guarded under `below`."""
    fits = fit_nodewise(panel, question.penalty, sets[:, 0], sets)
    return test_outside(panel, question, work, sets[:, 0], sets, fits, below)[1]


def as_rows(sets: Sequence[Indices]) -> Indices:
    """Make a row of each set's members, padded with −1."""
    rows = np.full((len(sets), max(map(len, sets))), -1, np.int32)
    for row, members in zip(rows, sets, strict=True):
        row[: len(members)] = members
    return rows


def remarks_for_sets(panel: Panel, question: Question) -> Iterator[ResponseDoubt]:
    """Fit the response, and yield a remark if one or two samples dominate its residual.

    This is for callers that run no screen, whose own fit would have made the remark.
    """
    work = fit_for_sets(panel, question)
    return outsized_samples(panel, question, work.model.evened(work.residual), question.retests)

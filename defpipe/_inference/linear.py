"""T_DEF = √m·corr(Rʸ, Rˣ) and its heteroscedasticity-robust form, with inverted intervals (§3.1, §3.2)."""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from defpipe._inference.correction import Correction, divisors_of, find_correction, probe_chunks
from defpipe._inference.interface import Procedure, Question
from defpipe._inference.intervals import Pairs, invert, statistic
from defpipe._inference.misfit import outsized_samples
from defpipe._inference.nodewise import mark_untestable, probes
from defpipe._inference.outsized import Regressions, retest
from defpipe._inference.panel import Panel
from defpipe._inference.response_fit import ResponseFit, fit_responses, mark_unfitted, plain_statistics
from defpipe._inference.rows import INTERVAL_FIELDS, Rows, blank_rows, mark_exact_fit, mark_failed, rescale
from defpipe._inference.tails import Variable, guard, keep_larger, wants_guard
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.anchors import SharedAnchors, shared_anchors
from defpipe._solver.batch import residuals, solve
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths
from defpipe._solver.state import ZERO_RESIDUAL, Floats, Indices

FEWEST_FOR_ANCHORS = 200  # features; with fewer, a pass costs next to nothing
NODEWISE_HINTS = 8


class LinearWork(NamedTuple):
    """The work on a response that all its features' linear tests share."""

    y: Floats  # standardised, in the samples' coordinates or the compact ones
    scale: float
    fit: ResponseFit
    copy: int  # a feature proportional to the response, or −1
    anchors: SharedAnchors | None  # for the intervals
    correction: Correction
    divisors: Floats | None = None  # (p,) if those of the features to be tested were found beforehand


def setup(panel: Panel, question: Question) -> LinearWork:
    """Do the work that a response's features share: its fits, a check for a copy of it, and the anchors."""
    return setup_together(panel, [question])[0]


def setup_together(panel: Panel, questions: Sequence[Question]) -> list[LinearWork]:
    """Do as `setup` for responses with the same penalty and settings, fitting them as one matrix."""
    settings = questions[0].settings
    penalty = questions[0].penalty
    by_sample, scales = zip(*(panel.standardise(question.y) for question in questions), strict=True)
    targets = by_sample
    if not settings.test.studentises:  # its spread is a sum over samples, so it needs their own coordinates
        targets = tuple(panel.smallest_space(y)[1] for y in targets)
    works = {}
    for length in {len(y) for y in targets}:
        places = [at for at, y in enumerate(targets) if len(y) == length]
        block = np.array([targets[at] for at in places])
        design = panel.design_for(block)
        fits = fit_responses(design, block, penalty, panel.p)
        for at, y, fit, marginal in zip(places, block, fits, block @ design.columns.T, strict=True):
            # With λ ≥ 1 no fit would notice a copy of the response.
            closest = int(np.abs(marginal).argmax())
            is_copy = lengths(y - marginal[closest] * design.columns[closest]) <= ZERO_RESIDUAL
            anchors = None
            if questions[at].inverts_test and panel.p >= FEWEST_FOR_ANCHORS:
                support = fit.fits.support[0]
                anchors = shared_anchors(design, y, fit.residuals[0], support[support >= 0], fit.near)
            correction = find_correction(panel, penalty, by_sample[at], fit)
            works[at] = LinearWork(y, scales[at], fit, closest if is_copy else -1, anchors, correction)
    return [works[at] for at in range(len(questions))]


def find_divisors(panel: Panel, corrections: list[Correction], item: tuple[Indices, Fits]) -> Floats:
    """Find some features' divisors, with a row for each correction. The features come with their fits."""
    features, nodewise = item
    found = np.empty((len(corrections), len(features)))
    for chunk in probe_chunks(len(features), panel.n):
        probe = probes(panel.design, features[chunk], nodewise.take(chunk))
        found[:, chunk] = divisors_of(corrections, panel, probe)
    return found


def _divisors(
    panel: Panel, question: Question, shared: LinearWork, features: Indices, nodewise: Fits
) -> Floats:
    """Return what each feature's statistic is divided by."""
    if shared.divisors is not None:
        return shared.divisors[features]
    if shared.correction.residual is None:
        return np.full(len(features), question.scale)
    return find_divisors(panel, [shared.correction], (features, nodewise))[0]


def start_rows(
    panel: Panel, question: Question, shared: LinearWork, features: Indices, nodewise: Fits
) -> Rows:
    """Return rows that are blank where both fits leave a residual, and otherwise say why not."""
    rows = blank_rows(len(features))
    mark_untestable(rows, panel, question.inverts_test, nodewise)
    mark_unfitted(rows, panel, shared.fit, features)
    if shared.copy >= 0:
        mark_exact_fit(rows, slice(None), panel, [shared.copy])
    return rows


def make_pairs(panel: Panel, shared: LinearWork, features: Indices, nodewise: Fits) -> Pairs:
    """Pair the response with each feature, along with the fits and hints that a search for t starts from."""
    design = panel.design_for(shared.y)
    count = len(features)
    return Pairs(
        y=np.broadcast_to(shared.y, (count, len(shared.y))),
        x=design.columns[features],
        probe=probes(design, features, nodewise),
        excluded=features[:, None],
        y_fits=shared.fit.fits.take(shared.fit.row[features]),
        hints=np.hstack([_largest_terms(nodewise), np.tile(shared.fit.near, (count, 1))]),
    )


def _largest_terms(nodewise: Fits) -> Indices:
    """List the columns that weigh most in each feature's fit. The rest seldom enter its searches."""
    order = np.argsort(-np.abs(nodewise.coef), axis=1, kind="stable")[:, :NODEWISE_HINTS]
    return np.take_along_axis(nodewise.support, order, axis=1)


def test(panel: Panel, question: Question, shared: LinearWork, features: Indices, nodewise: Fits) -> Rows:
    """Test a block of features by T_DEF or its robust form, with guarded tails and intervals as asked."""
    rows = start_rows(panel, question, shared, features, nodewise)
    design = panel.design_for(shared.y)
    fit = shared.fit
    ok = rows["status"] == "ok"
    if question.settings.test.studentises:
        probe = probes(design, features[ok], nodewise.take(ok))
        rows["statistic"][ok] = statistic(fit.residuals[fit.row[features[ok]]], probe, panel.m, robust=True)
    else:
        rows["statistic"][ok] = plain_statistics(panel, fit, features, nodewise)[ok]
    divisors = _divisors(panel, question, shared, features, nodewise)
    rows["statistic"] /= divisors
    far = wants_guard(rows, question)
    if far.any():
        tested = features[far], nodewise.take(far)
        rows["log_tail"][far], rows["tail_note"][far] = _guard(
            panel, question, shared, rows["statistic"][far], *tested
        )
    if question.inverts_test:
        pairs = make_pairs(panel, shared, features, nodewise)._replace(divisors=divisors)
        invert(rows, design, pairs, panel.m, question, shared.anchors)
        rescale(rows, shared.scale / panel.scale[features])
    return rows


def _guard(
    panel: Panel,
    question: Question,
    shared: LinearWork,
    statistics: Floats,
    features: Indices,
    nodewise: Fits,
) -> tuple[Floats, np.ndarray]:
    """Return the log p and a note for the tests whose normal tail is too small, and NaN for the others."""
    y = Variable(_by_sample(panel, question, shared, shared.fit.row[features]), question.y)
    x = Variable(probes(panel.design, features, nodewise), panel.values(features))
    guarded = guard(statistics, y, x)
    if not question.retests:
        return guarded
    regressions = Regressions.of_features(panel, question.y, features, features[:, None])
    retested = retest(panel, question.penalty, shared.correction, regressions, y.residual)
    return keep_larger(statistics, guarded, retested)


def intervals(panel: Panel, question: Question, sets: Indices, nodewise: Fits) -> Floats:
    """Return the coefficient of each set's first feature, given those outside the set, and its two ends."""
    shared = setup(panel, question.changed(intervals=False))
    y = shared.y
    design = panel.design_for(y)
    features = sets[:, 0]
    divisors = _divisors(panel, question, shared, features, nodewise)
    targets = np.tile(y, (len(sets), 1))
    fitted = solve(design, targets, question.penalty, excluded=sets)
    probe = probes(design, features, nodewise)
    rows = blank_rows(len(sets))
    rows["statistic"] = statistic(fitted.residuals, probe, panel.m, robust=False) / divisors
    mark_failed(rows, ~fitted.fits.solved | (fitted.fits.sigma == 0))
    pairs = Pairs(targets, design.columns[features], probe, sets, fitted.fits, nodewise.support, divisors)
    invert(rows, design, pairs, panel.m, question)
    rescale(rows, shared.scale / panel.scale[features])
    return np.column_stack([rows[field] for field in INTERVAL_FIELDS])


def _by_sample(panel: Panel, question: Question, shared: LinearWork, which: Indices) -> Floats:
    """Return Rʸ of some of the response's fits, in the samples' own coordinates."""
    if len(shared.y) == panel.n:
        return shared.fit.residuals[which]
    y = np.broadcast_to(panel.standardise(question.y)[0], (len(which), panel.n))
    return residuals(panel.design, y, shared.fit.fits.take(which))


def remarks(panel: Panel, question: Question, shared: LinearWork) -> Iterator[ResponseDoubt]:
    """Yield a remark if one or two samples dominate the response's residual."""
    if shared.copy < 0 and shared.fit.fits.sigma[0] > 0:
        full_fit = np.zeros(1, np.int32)
        residual = _by_sample(panel, question, shared, full_fit)[0]
        yield from outsized_samples(panel, question, residual, question.retests)


def curve(
    panel: Panel, question: Question, shared: LinearWork, j: int, nodewise: Fits, grid: Floats
) -> Floats:
    """Compute T(y − tx, x) for feature j at each t of the grid; NaN where a fit fails.

    The grid is in the data's own units.
    """
    design = panel.design_for(shared.y)
    targets = shared.y - np.outer(grid * panel.scale[j] / shared.scale, design.columns[j])
    pair = make_pairs(panel, shared, np.array([j], np.int32), nodewise)
    fitted = solve(design, targets, question.penalty, excluded=j, start=pair.y_fits, hints=pair.hints)
    values = statistic(fitted.residuals, pair.probe, panel.m, question.settings.test.studentises)
    divisor = _divisors(panel, question, shared, pair.excluded[0], nodewise)
    return np.where(fitted.fits.solved, values / divisor, np.nan)


def residual_pairs(
    panel: Panel, question: Question, features: Indices, nodewise: Fits
) -> tuple[Floats, Floats]:
    """Return the Rʸ and Rˣ that each feature's test correlates, sample by sample."""
    shared = setup(panel, question)
    y_residuals = _by_sample(panel, question, shared, shared.fit.row[features])
    return y_residuals, probes(panel.design, features, nodewise)


PROCEDURE = Procedure(
    setup, test, remarks, residual_pairs=residual_pairs, scale_of=attrgetter("correction.scale")
)

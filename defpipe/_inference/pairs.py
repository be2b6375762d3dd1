"""T_DEF for pairs of features, each regressed on the p − 2 others.

A feature's nodewise residual serves for every partner outside its support, so all pairs cost the nodewise
fits, one refit for each entry of a support, and one product of residuals.

By default each feature has a scale, as a response would, and a pair's statistic is divided by the larger of
its two. The samples are not whitened: that would take out the very covariance that is tested.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from defpipe._inference.correction import FEWEST_FEATURES, choose_controls, probe_chunks, scale_of
from defpipe._inference.interface import ALWAYS_GUARDED, Question, critical_value
from defpipe._inference.intervals import Pairs, invert, statistic
from defpipe._inference.nodewise import probes
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, blank_rows, mark_failed, rescale
from defpipe._inference.tails import Variable, guard
from defpipe._solver.batch import Solution, solve
from defpipe._solver.fits import Fits, concatenate
from defpipe._solver.geometry import normalised
from defpipe._solver.state import Floats, Indices

PairList = NDArray[np.void]  # pairs, strongest first
# The correlation is that of the two residuals, over the pair's scale.
PAIR = np.dtype([("a", np.int32), ("b", np.int32), ("correlation", np.float64)])
REFITS = 512  # solved together


class Graph(NamedTuple):
    """The nodewise fits and their residuals, and the pairs that need a refit."""

    nodewise: Fits
    tested: NDArray[np.bool_]  # (p,) False for features that are collinear or whose fit failed
    residuals: Floats  # (p, n) at length 1
    links: Indices  # (count, 2) sorted, a < b: the tested pairs in which one is in the other's support
    scales: Floats  # (p,)


class Demoted(NamedTuple):
    """The pairs whose p-value the guard raised."""

    pairs: PairList
    log_p: Floats
    note: np.ndarray


class Aside(NamedTuple):
    """What a block of pairs leaves beside its run."""

    failed: int  # pairs, one of whose fits failed its check
    demoted: Demoted


def has_scales(panel: Panel, question: Question) -> bool:
    return question.settings.background and panel.p >= FEWEST_FEATURES


def feature_scales(panel: Panel, question: Question, nodewise: Fits) -> Floats:
    """Find each feature's scale from its residual's statistics with those of the controls."""
    scales = np.ones(panel.p)
    if not has_scales(panel, question):
        return scales
    design = panel.compact or panel.design
    controls = choose_controls(panel)
    controls = controls[(nodewise.solved & (nodewise.sigma > 0))[controls]]
    of_controls = probes(design, controls, nodewise.take(controls))
    for chunk in probe_chunks(panel.p, panel.n):
        features = np.arange(panel.p, dtype=np.int32)[chunk]
        statistics = np.sqrt(panel.m) * probes(design, features, nodewise.take(chunk)) @ of_controls.T
        statistics[features[:, None] == controls] = np.nan
        scales[chunk] = [*map(scale_of, statistics)]
    return scales


def pair_scales(scales: Floats, run: PairList) -> Floats:
    return np.maximum(scales[run["a"]], scales[run["b"]])


def make_graph(panel: Panel, question: Question, nodewise: Fits) -> Graph:
    """Collect the nodewise residuals, and the pairs in which one feature's fit uses the other."""
    tested = nodewise.solved & (nodewise.sigma > 0)
    a, slot = np.nonzero(nodewise.support >= 0)
    b = nodewise.support[a, slot]
    codes = np.unique((np.minimum(a, b) * panel.p + np.maximum(a, b))[tested[a] & tested[b]])
    residuals = probes(panel.compact or panel.design, np.arange(panel.p, dtype=np.int32), nodewise)
    links = np.column_stack(np.divmod(codes, panel.p)).astype(np.int32)
    return Graph(nodewise, tested, residuals, links, feature_scales(panel, question, nodewise))


def test_pairs(
    panel: Panel, graph: Graph, question: Question, weakest: float, rows: range
) -> tuple[PairList, Aside]:
    """Test the pairs (a, b > a) with a in `rows`.

    Return those with |correlation| ≥ `weakest`, strongest first, and what failed or was demoted.
    """
    first = rows.start
    design = panel.compact or panel.design
    nodewise = graph.nodewise
    far = critical_value(min(question.guard_below, ALWAYS_GUARDED)) / np.sqrt(panel.m)
    correlation = graph.residuals[first : rows.stop] @ graph.residuals[first:].T
    correlation /= np.maximum.outer(graph.scales[first : rows.stop], graph.scales[first:])
    links = graph.links[slice(*np.searchsorted(graph.links[:, 0], [first, rows.stop]))]
    failed = 0
    demoted = []
    for start in range(0, len(links), REFITS):
        a, b = links[start : start + REFITS].T
        one = _without(panel, nodewise, question.penalty, a, b)
        other = _without(panel, nodewise, question.penalty, b, a)
        # By the paper's convention a residual of zero gives T = 0.
        factor = np.where(one.solved & other.solved, one.sigma * other.sigma > 0, np.nan)
        values = factor * (probes(design, a, one) * probes(design, b, other)).sum(axis=1)
        values /= np.maximum(graph.scales[a], graph.scales[b])
        correlation[a - first, b - first] = values
        failed += int(np.isnan(values).sum())
        strong = np.abs(values) > far
        demoted.append(_guard(panel, _run(a, b, values)[strong], one.take(strong), other.take(strong)))
    kept = (np.abs(correlation) >= weakest) & graph.tested[first : rows.stop, None] & graph.tested[first:]
    kept[:, : len(rows)] = np.triu(kept[:, : len(rows)], 1)
    a, b = np.nonzero(kept)
    run = _run(a + first, b + first, correlation[a, b])
    rest = run[np.abs(run["correlation"]) > far]
    rest = rest[~np.isin(codes(rest), codes(_run(links[:, 0], links[:, 1], 0.0)))]
    for start in range(0, len(rest), REFITS):
        some = rest[start : start + REFITS]
        demoted.append(_guard(panel, some, nodewise.take(some["a"]), nodewise.take(some["b"])))
    return run[np.argsort(-np.abs(run["correlation"]))], Aside(failed, joined(demoted))


def guard_pairs(panel: Panel, nodewise: Fits, penalty: float, run: PairList) -> Demoted:
    """Guard the tails of a run of pairs, and return those that are demoted.

    This serves the few discoveries that are too weak for `test_pairs` to have guarded them.
    """
    a, b = run["a"], run["b"]
    one = _without(panel, nodewise, penalty, a, b)
    other = _without(panel, nodewise, penalty, b, a)
    return _guard(panel, run, one, other)


def joined(parts: list[Demoted]) -> Demoted:
    """Concatenate lists of demoted pairs, of which there may be none."""
    nothing = Demoted(np.empty(0, PAIR), np.empty(0), np.empty(0, object))
    return Demoted(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def codes(run: PairList) -> NDArray[np.int64]:
    """Pack each pair's two features into one integer, so that pairs can be matched."""
    return run["a"].astype(np.int64) << 32 | run["b"]


def _run(a: np.ndarray, b: np.ndarray, correlation: Floats | float) -> PairList:
    """Build a list of pairs from their two features and their correlations."""
    run = np.empty(len(a), PAIR)
    run["a"] = a
    run["b"] = b
    run["correlation"] = correlation
    return run


def _guard(panel: Panel, run: PairList, one: Fits, other: Fits) -> Demoted:
    """Return the pairs whose p-value the guard raises. `one` and `other` are the fits of a and of b."""
    a = Variable(probes(panel.design, run["a"], one), panel.values(run["a"]))
    b = Variable(probes(panel.design, run["b"], other), panel.values(run["b"]))
    log_p, note = guard(np.sqrt(panel.m) * run["correlation"], a, b)
    heavy = ~np.isnan(log_p)
    return Demoted(run[heavy], log_p[heavy], note[heavy])


def _without(panel: Panel, nodewise: Fits, penalty: float, features: Indices, partners: Indices) -> Fits:
    """Return each feature's fit with its partner left out, refitting only those that use the partner."""
    uses = (nodewise.support[features] == partners[:, None]).any(axis=1)
    which = np.arange(len(features))
    which[uses] = len(features) + np.arange(uses.sum())
    refits = _refit(panel, nodewise, penalty, features[uses], partners[uses]).fits
    return concatenate([nodewise.take(features), refits]).take(which)


def _refit(panel: Panel, nodewise: Fits, penalty: float, features: Indices, partners: Indices) -> Solution:
    """Refit each feature with its partner left out, starting from its nodewise fit."""
    design = panel.compact or panel.design
    # What explains the partner is what is most likely to take its place.
    return solve(
        design,
        design.columns[features],
        penalty,
        excluded=np.column_stack([features, partners]),
        start=nodewise.take(features),
        hints=nodewise.support[partners],
    )


def pair_intervals(panel: Panel, nodewise: Fits, question: Question, scales: Floats, run: PairList) -> Rows:
    """Estimate each pair's coefficient of b in the model for a, with its inverted interval."""
    design = panel.compact or panel.design
    a, b = run["a"], run["b"]
    y = _refit(panel, nodewise, question.penalty, a, b)
    x = _refit(panel, nodewise, question.penalty, b, a)
    probe = normalised(x.residuals)
    rows = blank_rows(len(run))
    divisors = pair_scales(scales, run)
    rows["statistic"] = statistic(y.residuals, probe, panel.m, robust=False) / divisors
    mark_failed(rows, ~(y.fits.solved & x.fits.solved & (y.fits.sigma * x.fits.sigma > 0)))
    pairs = Pairs(
        design.columns[a], design.columns[b], probe, np.column_stack([a, b]), y.fits, x.fits.support, divisors
    )
    invert(rows, design, pairs, panel.m, question)
    rescale(rows, panel.scale[a] / panel.scale[b])
    return rows

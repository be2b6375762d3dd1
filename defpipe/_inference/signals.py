"""Signals: small sets of correlated features, of which at least one matters given all the others.

A feature's sets are itself and its nearest neighbours, so they are nested and depend on the matrix alone.
Testing them from the largest down, and stopping at the first failure, thus needs no correction for the sizes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from defpipe._inference.interface import Question, critical_value
from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.panel import Panel
from defpipe._inference.sets import SetWork, test_outside, y_outside
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import normalised
from defpipe._solver.state import Floats, Indices

SIZES = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64])
# The p, alone or given the others, that a feature needs to lead. A filter can only lose signals.
PROMISING = 0.001
# The share of the level at which a chain's largest set must pass. Evidence for a true signal grows as
# neighbours are left out, while what the penalty leaves of other genes barely passes at any size.
OPENING = 1 / 3


class Chain(NamedTuple):
    """One feature's sets, each of which is the start of `members`."""

    members: Indices  # the feature, then its neighbours
    correlations: Floats  # with the feature
    statistics: Floats  # for each size; NaN below the first failure
    log_p: Floats


class Signal(NamedTuple):
    """The smallest set of a chain that passes, with its adjusted p-value."""

    chain: Chain
    step: int  # in `SIZES`
    p_adjusted: float

    @property
    def members(self) -> Indices:
        """The features in the set, with the leading one first."""
        return self.chain.members[: SIZES[self.step]]


def promising(panel: Panel, work: SetWork, features: Indices, nodewise: Fits, tests: int) -> Indices:
    """Keep the features that the response's fit uses, or that have a small p alone or given the others."""
    bound = critical_value(max(PROMISING, 0.05 / max(tests, 1))) / np.sqrt(panel.m)
    gradient = panel.design.columns @ normalised(work.residual)
    given = gradient[features] - (nodewise.coef * gradient[nodewise.support]).sum(axis=1)
    alone = (panel.design.columns @ panel.standardise(work.model.y)[0])[features]
    return features[
        (np.abs(alone) >= bound) | (np.abs(given) > bound * nodewise.sigma) | np.isin(features, work.support)
    ]


def neighbours(panel: Panel, features: Indices, count: int) -> tuple[Indices, Floats]:
    """Find each feature's `count` nearest features, itself first, and their correlations with it.

    The nearest are the most correlated, of either sign. Ties go by name.
    """
    columns = (panel.compact or panel.design).columns
    correlations = columns[features] @ columns.T
    sizes = np.abs(correlations)
    sizes[np.arange(len(features)), features] = 2
    # Sorting is slow, so only the few above a bar that a sample of the columns sets are sorted.
    sample = sizes[:, :: max(1, panel.p // (16 * count))]
    bars = np.partition(sample, -count)[:, -count] - 1e-9
    members = np.empty((len(features), count), np.int32)
    for closeness, bar, out in zip(sizes, bars, members, strict=True):
        near = np.flatnonzero(closeness >= bar)
        near = near[closeness[near] >= np.partition(closeness[near], -count)[-count] - 1e-9]
        out[:] = near[np.lexsort((panel.names[near], -closeness[near].round(10)))[:count]]
    return members, np.take_along_axis(correlations, members, axis=1)


def follow_chains(
    panel: Panel, question: Question, work: SetWork, tests: int, features: Indices
) -> list[Chain]:
    """Test each feature's nested sets from the largest down, and stop at its first failure.

    Return the chains that some level could pass, so that the level can change without a fit.
    """
    sizes = SIZES[: np.searchsorted(SIZES, panel.p, "right")]
    members, correlations = neighbours(panel, features, sizes[-1])
    statistics, log_p = np.full((2, len(features), len(sizes)), np.nan)
    going = np.arange(len(features))
    fits = None
    for step in reversed(range(len(sizes))):
        leads = features[going]
        sets = members[going, : sizes[step]]
        fits = fit_nodewise(panel, question.penalty, leads, sets, fits)
        y_residuals = y_outside(panel, question, work, sets)
        step_statistics, step_log_p = test_outside(panel, question, y_residuals, leads, fits, 1 / tests)
        statistics[going, step] = step_statistics
        log_p[going, step] = step_log_p
        passed = step_log_p < -np.log(tests)
        going = going[passed]
        fits = fits.take(passed)
        if not len(going):
            break
    kept = np.flatnonzero(log_p[:, -1] < -np.log(tests))
    return [Chain(members[row], correlations[row], statistics[row], log_p[row]) for row in kept]


def select_signals(chains: list[Chain], names: Sequence[str], tests: int, level: float) -> list[Signal]:
    """Select each chain's smallest set that passes at `level`.

    Of sets that overlap, keep the smallest and then the strongest.
    """
    found = []
    for chain in chains:
        opens = tests * np.exp(chain.log_p[-1]) <= OPENING * level
        if not opens:
            continue
        adjusted = tests * np.exp(np.maximum.accumulate(chain.log_p[::-1])[::-1])
        passing = adjusted <= level
        if passing.any():
            smallest = int(passing.argmax())
            found.append(Signal(chain, smallest, adjusted[smallest]))

    def precedence(signal: Signal) -> tuple[int, float, str]:
        """Rank by size, by p and by name. The p is rounded, so that its last digits break no tie."""
        return signal.step, float(f"{signal.p_adjusted:.7e}"), names[signal.members[0]]

    kept = []
    taken: set[int] = set()
    for signal in sorted(found, key=precedence):
        if taken.isdisjoint(signal.members.tolist()):
            kept.append(signal)
            taken.update(signal.members.tolist())
    return kept

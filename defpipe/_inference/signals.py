"""Signals: small sets of correlated features, of which at least one matters given all the others.

A feature's sets are itself and its nearest neighbours, so they are nested and depend on the matrix alone.
Testing them from the largest down, and stopping at the first failure, thus needs no correction for the sizes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from defpipe._inference.interface import Question, critical_value
from defpipe._inference.neighbours import Neighbourhoods
from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.panel import Panel
from defpipe._inference.sets import SetWork, as_rows, test_leads, test_outside
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import normalised
from defpipe._solver.state import Floats, Indices

SIZES = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64])
# The p, alone or given the others, that a feature needs to lead. A filter can only lose signals.
PROMISING = 0.001


class Chain(NamedTuple):
    """One feature's sets, each of which is the start of `members`."""

    members: Indices  # the feature, then its neighbours
    correlations: Floats  # with the feature
    statistics: Floats  # for each of `SIZES`, or for all the members if they are fewer; NaN below a failure
    log_p: Floats
    is_guarded: bool = False  # or else its p-values may yet rise

    @property
    def lead(self) -> int:
        return int(self.members[0])


class Signal(NamedTuple):
    """The smallest set of a chain that passes, with its adjusted p-value."""

    chain: Chain
    step: int  # in `SIZES`
    p_adjusted: float

    @property
    def members(self) -> Indices:
        """The features in the set, with the leading one first."""
        return self.chain.members[: SIZES[self.step]]


def are_promising(panel: Panel, work: SetWork, features: Indices, nodewise: Fits, tests: int) -> np.ndarray:
    """Mark the features that the response's fit uses, or that have a small p alone or given the others."""
    bound = critical_value(max(PROMISING, 0.05 / max(tests, 1))) / np.sqrt(panel.m)
    gradient = panel.design_for(work.residual).columns @ normalised(work.residual)
    given = gradient[features] - (nodewise.coef * gradient[nodewise.support]).sum(axis=1)
    alone = (panel.design.columns @ panel.standardise(work.model.y)[0])[features]
    is_used = np.isin(features, work.support)
    return is_used | (np.abs(alone) >= bound) | (np.abs(given) > bound * nodewise.sigma)


def follow_chains(
    panel: Panel, question: Question, work: SetWork, tests: int, leads: Neighbourhoods
) -> list[Chain]:
    """Test each lead's nested sets from the largest down, with normal tails, and stop at its first failure.

    Return the chains that some level could pass, so that the level can change without a fit.
    """
    steps = np.searchsorted(SIZES, leads.members.shape[1]) + 1
    counts = (leads.members >= 0).sum(axis=1)
    statistics, log_p = np.full((2, len(counts), steps), np.nan)

    def test_step(which: np.ndarray, step: np.ndarray, fits: Fits | None) -> Fits:
        """Test some leads, each at its own step, starting from their `fits` at the step before."""
        sets = np.where(np.arange(leads.members.shape[1]) < SIZES[step, None], leads.members[which], -1)
        fits = leads.fits if fits is None else fit_nodewise(panel, question.penalty, sets[:, 0], sets, fits)
        tested = test_outside(panel, question, work, sets[:, 0], sets, fits, below=0)
        statistics[which, step], log_p[which, step] = tested
        return fits

    last = np.searchsorted(SIZES, counts)
    going = np.arange(len(counts))
    step = last
    fits = None
    while len(going):
        fits = test_step(going, step, fits)
        goes_on = (log_p[going, step] < -np.log(tests)) & (step > 0)
        going = going[goes_on]
        step = step[goes_on] - 1
        fits = fits.take(goes_on)

    chains = []
    for row in np.flatnonzero(log_p[np.arange(len(counts)), last] < -np.log(tests)):
        tested_step = np.minimum(np.arange(steps), last[row])
        chain = Chain(
            leads.members[row, : counts[row]],
            leads.correlations[row, : counts[row]],
            statistics[row, tested_step],
            log_p[row, tested_step],
        )
        chains.append(chain)
    return chains


def guard_chains(
    panel: Panel, question: Question, work: SetWork, tests: int, chains: list[Chain]
) -> list[Chain]:
    """Test the chains' sets again, all at once, with the guard. Each then ends at its first failure."""
    tested = [(row, step) for row, chain in enumerate(chains) for step in _tested_steps(chain)]
    sets = as_rows([chains[row].members[: SIZES[step]] for row, step in tested])
    log_p = test_leads(panel, question, work, sets, below=1 / tests)
    owners = np.array([row for row, _ in tested])
    guarded = []
    for row, chain in enumerate(chains):
        steps = _tested_steps(chain)
        raised = chain.log_p.copy()
        raised[steps] = log_p[owners == row]
        raised[steps[-1] :] = raised[steps[-1]]
        failed = np.flatnonzero(~(raised < -np.log(tests)))
        is_below_failure = np.arange(len(raised)) < min(failed.max(initial=0), steps[-1])
        statistics, raised = np.where(is_below_failure, np.nan, [chain.statistics, raised])
        guarded.append(chain._replace(statistics=statistics, log_p=raised, is_guarded=True))
    return guarded


def _tested_steps(chain: Chain) -> np.ndarray:
    """List the steps at which a chain has a test, each of a different set."""
    return np.flatnonzero(~np.isnan(chain.log_p[: np.searchsorted(SIZES, len(chain.members)) + 1]))


def smallest_passing(chain: Chain, tests: int, level: float) -> Signal:
    """Return the chain's smallest set that passes at `level`. If none does, return its largest."""
    adjusted = tests * np.exp(np.maximum.accumulate(chain.log_p[::-1])[::-1])
    passes = adjusted <= level
    step = int(passes.argmax()) if passes.any() else len(adjusted) - 1
    return Signal(chain, step, adjusted[step])


def select_signals(chains: Sequence[Chain], names: Sequence[str], tests: int, level: float) -> list[Signal]:
    """Select each chain's smallest set that passes at `level`.

    Of sets that overlap, keep the smallest and then the strongest.
    """
    found = []
    for chain in chains:
        signal = smallest_passing(chain, tests, level)
        if signal.p_adjusted <= level:
            found.append(signal)

    def precedence(signal: Signal) -> tuple[int, float, str]:
        """Rank by size, by p and by name. The p is rounded, so that its last digits break no tie."""
        return len(signal.members), float(f"{signal.p_adjusted:.7e}"), names[signal.chain.lead]

    kept = []
    taken: set[int] = set()
    for signal in sorted(found, key=precedence):
        if taken.isdisjoint(signal.members.tolist()):
            kept.append(signal)
            taken.update(signal.members.tolist())
    return kept

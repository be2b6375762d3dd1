"""Exact Benjamini–Hochberg over more pairs than fit in memory."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from defpipe._inference.interface import ALWAYS_GUARDED, critical_value
from defpipe._inference.p_values import log_p_value, step_up
from defpipe._inference.pairs import PAIR, Demoted, codes, joined
from defpipe._solver.state import Floats

PART = 1_000_000  # pairs held at once
Runs = Sequence[Callable[[], np.ndarray]]  # each gives some pairs, strongest first


class Stretch(NamedTuple):
    """A stretch of the ranking of all pairs, with its p-values and q-values."""

    pairs: np.ndarray  # strongest first
    log_p: Floats
    q_value: Floats
    note: np.ndarray  # of the pairs that the guard demoted; None for the others


def weak_discoveries(runs: Runs, m: int, total: int, fdr: float, ceiling: float) -> np.ndarray:
    """Find the pairs that normal tails would discover with a p between `ALWAYS_GUARDED` and `ceiling`."""

    def counts(level: float) -> list[int]:
        """Count each run's pairs whose normal p is at most `level`."""
        return [_count_within(run(), -critical_value(level) / np.sqrt(m)) for run in runs]

    # Benjamini and Hochberg's threshold is the largest that its own count of pairs allows.
    level = min(fdr, ceiling)
    while level > ALWAYS_GUARDED:
        allowed = fdr * sum(counts(level)) / max(total, 1) * (1 + 1e-12)
        if allowed >= level:
            break
        level = allowed
    ends = zip(runs, counts(ALWAYS_GUARDED), counts(level), strict=True)
    return np.concatenate([np.empty(0, PAIR), *(run()[start:stop] for run, start, stop in ends)])


def ranked_parts(
    runs: Runs, m: int, total: int, size: int = 0, demoted: Demoted | None = None
) -> Iterator[Stretch]:
    """Merge sorted runs into parts, the weakest part first, since a q-value depends on all weaker pairs.

    The runs may leave out every pair with p above some level. The q-values up to that level are still exact,
    because no pair has q < p.
    """
    if not len(runs):
        return
    size = size or PART
    stride = max(1, size // (8 * len(runs)))
    sample = np.sort(np.concatenate([_weakness(run()[::stride]) for run in runs]))
    bounds = np.concatenate([[-np.inf], np.unique(sample[size // stride :: size // stride]), [np.inf]])
    cuts = np.array([[_count_within(run(), bound) for bound in bounds] for run in runs])
    demoted = demoted or joined([])
    # A demoted pair ranks with the correlation whose normal tail is its p.
    moved = special.ndtri_exp(demoted.log_p - np.log(2)) / np.sqrt(m)
    weakest_demoted = _weakness(demoted.pairs).max(initial=-np.inf)
    before = int(cuts[:, -1].sum())
    ceiling = 1.0
    for part in reversed(range(len(bounds) - 1)):
        pairs = np.concatenate(
            [np.array(run()[a:b]) for run, (a, b) in zip(runs, cuts[:, part : part + 2], strict=True)]
        )
        if bounds[part] < weakest_demoted:
            pairs = pairs[~np.isin(codes(pairs), codes(demoted.pairs))]
        arrived = (bounds[part] < moved) & (moved <= bounds[part + 1])
        order = np.argsort(np.append(_weakness(pairs), moved[arrived]), kind="stable")
        log_p = np.append(log_p_value(np.sqrt(m) * pairs["correlation"]), demoted.log_p[arrived])[order]
        note = np.append(np.full(len(pairs), None), demoted.note[arrived])[order]
        before -= len(order)
        q_value = step_up(np.exp(log_p), total, before, ceiling)
        ceiling = q_value.min(initial=ceiling)
        yield Stretch(np.append(pairs, demoted.pairs[arrived])[order], log_p, q_value, note)


def _count_within(run: np.ndarray, weakness: float) -> int:
    """Count a sorted run's pairs up to `weakness`, by bisection, so that a run on disk is not read whole."""
    return bisect_right(run["correlation"], weakness, key=lambda correlation: -abs(correlation))


def _weakness(pairs: np.ndarray) -> Floats:
    """Return −|correlation|, which sorts the strongest pair first."""
    return -np.abs(pairs["correlation"])

"""Find where many falling curves meet their levels, with each round's evaluations made together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from defpipe._solver.state import Floats

# As log ratios for one standard deviation of a feature. Beyond the first, an interval has no end.
FARTHEST = 10.0
LONGEST_STEP = 1.0
CLOSE = 3e-3  # to the level, in standard errors. A last secant step then needs no check
MOST_ROUNDS = 60


class Starts(NamedTuple):
    """What is known of each curve before the search."""

    t: Floats
    gap: Floats  # the curve's height above its level there
    slope: Floats  # a guess at how fast it falls


def find_roots(
    gap_at: Callable[[np.ndarray, Floats], Floats], starts: Starts, growth: float = 0, close: float = CLOSE
) -> Floats:
    """Find the t at which each gap is 0, on the side of its start that the gap points to.

    `gap_at(rows, t)` evaluates some curves. A root is ±∞ if it lies too far out, and NaN if a fit fails.
    A step may be longer than `LONGEST_STEP`, up to `growth` times the distance from 0.
    """
    side = np.where(starts.gap > 0, 1.0, -1.0)
    t, gap, slope = (np.array(part, float) for part in starts)
    short = t.copy()  # the farthest point that falls short of the level
    beyond = side * np.inf  # and the nearest that passes it
    roots = np.full(len(t), np.nan)
    going = np.flatnonzero(np.isfinite(gap))
    for _ in range(MOST_ROUNDS):
        if not len(going):
            break
        longest = np.maximum(LONGEST_STEP, growth * np.abs(t[going]))
        trial = _next_points(t[going], gap[going], slope[going], short[going], beyond[going], longest)
        found = gap_at(going, trial)
        with np.errstate(invalid="ignore", divide="ignore"):
            slope[going] = (gap[going] - found) / (trial - t[going])
        t[going] = trial
        gap[going] = found
        falls_short = side[going] * found > 0
        short[going[falls_short]] = trial[falls_short]
        beyond[going[~falls_short]] = trial[~falls_short]

        is_close = (np.abs(found) < close) | (np.abs(beyond[going] - short[going]) < 1e-6)
        is_too_far = falls_short & (np.abs(trial) > FARTHEST)
        done = going[is_close]
        polished = t[done] + gap[done] / np.where(slope[done] > 0, slope[done], np.inf)
        roots[done] = np.where(_is_between(polished, short[done], beyond[done]), polished, t[done])
        roots[going[is_too_far]] = side[going[is_too_far]] * np.inf
        going = going[~is_close & ~is_too_far & np.isfinite(found)]
    return roots


def _next_points(
    t: Floats, gap: Floats, slope: Floats, short: Floats, beyond: Floats, longest: Floats
) -> Floats:
    """Take a secant step. If that leaves the bracket, halve it, or with no far end yet, step outwards."""
    secant = t + np.clip(gap / np.where(slope > 0, slope, np.nan), -longest, longest)
    fallback = np.where(np.isfinite(beyond), (short + beyond) / 2, short + np.sign(beyond) * longest)
    return np.where(_is_between(secant, short, beyond), secant, fallback)


def _is_between(t: Floats, one: Floats, other: Floats) -> np.ndarray:
    return (np.minimum(one, other) < t) & (t < np.maximum(one, other))

"""From the trials' scores to the rows of the calibration table."""

from collections.abc import Iterable, Sequence
from math import isnan, nan, sqrt
from typing import NamedTuple

import numpy as np

from defpipe._analyses.calibration.columns import MEASURES
from defpipe._analyses.calibration.scenarios import SCENARIOS
from defpipe._analyses.calibration.trial import Score

# The guarantees are asymptotic, so enough replicates would find fault with any test. A level counts as held
# unless errors are this many times too frequent, with two Monte Carlo errors to spare.
TOLERANCE = 1.5


class Measured(NamedTuple):
    """A row of calibration.parquet."""

    setting: str
    scenario: str
    measure: str
    effect_size: float
    value: float
    mc_error: float
    nominal: float
    holds: bool | None  # None for power, and where there is no Monte Carlo error
    replicates: int
    features: int


def summarise(scores: Iterable[Score], setting: str, confidence_level: float, fdr: float) -> list[Measured]:
    """Average one setting's scores, and judge whether each level holds.

    Features of one response are dependent, so the Monte Carlo error comes from whole replicates.
    """
    levels = dict.fromkeys(
        ("false_discovery_rate", "family_wise_error", "false_signal_rate", "set_false_discovery_rate"), fdr
    )
    levels |= {"false_positive_rate": round(1 - confidence_level, 12), "coverage": confidence_level}
    alike: dict[tuple, list[Score]] = {}
    for score in scores:
        size = 0.0 if isnan(score.effect_size) else score.effect_size
        place = SCENARIOS.index(score.scenario), MEASURES.index(score.measure), size, score.features
        alike.setdefault(place, []).append(score)
    return [_average(alike[place], setting, levels) for place in sorted(alike)]


def _average(scores: list[Score], setting: str, levels: dict[str, float]) -> Measured:
    """Average the replicates of one measure."""
    first = scores[0]
    values = np.array([score.value for score in scores], float)
    values = values[~np.isnan(values)]
    mean = float(values.mean()) if len(values) else nan
    error = float(values.std(ddof=1)) / sqrt(len(values)) if len(values) > 1 else nan
    nominal = levels.get(first.measure, nan)
    rate, promised = (1 - mean, 1 - nominal) if first.measure == "coverage" else (mean, nominal)
    margin = (rate - 2 * error) / promised
    holds = None if isnan(margin) else margin <= TOLERANCE
    return Measured(
        setting,
        first.scenario,
        first.measure,
        first.effect_size,
        mean,
        error,
        nominal,
        holds,
        len(scores),
        first.features,
    )


def failures(rows: Iterable[Measured]) -> list[Measured]:
    """Select the rows whose level is not held."""
    return [row for row in rows if row.holds is False]


def mends(tried: Sequence[Measured], failed: Iterable[Measured]) -> bool:
    """Whether another setting holds every level in a scenario, and was judged on all those that failed."""
    held = {row.measure for row in tried if row.holds}
    return not failures(tried) and all(row.measure in held for row in failed)

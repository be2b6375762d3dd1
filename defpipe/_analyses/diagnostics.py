"""Numbers that help to read a screen, worked out from its result table."""

from math import atanh, hypot, sinh, sqrt, tanh
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from defpipe._config.methods import TESTS_BY_NAME
from defpipe._inference.interface import critical_value
from defpipe._inference.p_values import benjamini_hochberg, log_p_value

POWER = 0.8


class Detectable(NamedTuple):
    """The smallest effect that a screen is likely to discover."""

    correlation: float  # partial, given the other features
    effect: float | None  # in the units of the estimates, for a feature whose interval has the median width


def ranked(results: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows with the strongest evidence first, and what was not tested last."""
    return results.take(np.argsort(-results["neg_log10_p"].to_numpy(float), kind="stable"))


def ranked_tests(results: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that have a p-value, with the strongest first."""
    return ranked(results).iloc[: results["p_value"].count()]


def inflation(p_values: pd.Series) -> float:
    """Return the median χ² statistic over its value when no feature has an effect."""
    return (critical_value(max(p_values.median(), 1e-300)) / critical_value(0.5)) ** 2


def marginal_discoveries(results: pd.DataFrame, fdr: float) -> pd.Series:
    """Mark the features that pass at `fdr` when each is tested without the others."""
    if "marginal_q" in results:  # format 1 lacks it
        return results["marginal_q"] <= fdr
    p_values = np.exp(log_p_value(results["marginal_statistic"].to_numpy(float)))
    return pd.Series(benjamini_hochberg(p_values) <= fdr, results.index)


def detectable(tested: pd.DataFrame, df: int, fdr: float, confidence_level: float) -> Detectable | None:
    """Find the effect that a lone feature needs to be discovered with probability `POWER`, or None.

    None means that no effect would do. A lone discovery needs p ≤ fdr / tests. That fixes the sample
    correlation of the residuals, whose inverse hyperbolic tangent is nearly normal with variance 1 / (df −
    3).
    """
    test = TESTS_BY_NAME[tested["method"].iloc[0]]
    level = fdr / len(tested)
    if df <= 3:
        return None
    z = float(-special.stdtrit(df, level / 2)) if test.has_t_tails else critical_value(level)
    if test.is_bounded:
        needed = z / sqrt(df)
    elif test.studentises:  # the product of two normal residuals has variance 1 + r²
        needed = z / sqrt(max(df - z**2, 1e-12))
    else:
        needed = z / hypot(z, sqrt(df))
    if needed >= 1:
        return None
    shift = atanh(needed) + float(special.ndtri(POWER)) / sqrt(df - 3)
    widths = (tested["ci_upper"] - tested["ci_lower"]).dropna()
    median_width = widths.median() if len(widths) else np.nan
    error = median_width / 2 / critical_value(1 - confidence_level)
    effect = error * sqrt(df) * sinh(shift) if np.isfinite(error) else None
    return Detectable(tanh(shift), effect)


def detectable_correlation(m: int, level: float) -> float | None:
    """Find the correlation that a t-test at this level detects with probability `POWER`, or None."""
    if m <= 3:
        return None
    t = float(-special.stdtrit(m - 2, level / 2))
    return tanh(atanh(t / hypot(t, sqrt(m - 2))) + float(special.ndtri(POWER)) / sqrt(m - 3))

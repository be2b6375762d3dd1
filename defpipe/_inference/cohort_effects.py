"""A feature's effect in each cohort, whether those disagree, and whether one cohort carries it. It is ours.

It is one least-squares fit on the whitened samples: a slope for each cohort, beside the covariates and the
features that the response's own fit selects outside the finding.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._solver.batch import solve
from defpipe._solver.geometry import lengths, project_out, span
from defpipe._solver.state import Floats, Indices

NOMINAL = 0.05  # the level at which the other cohorts must show the effect without one


class CohortEffects(NamedTuple):
    estimates: Floats  # NaN for a cohort in which the feature has no variance left
    errors: Floats
    p_disagreement: float
    rests_on: int | None  # the cohort without which the others show nothing


def cohort_effects(
    panel: Panel, question: Question, members: Indices, cohorts: np.ndarray, count: int
) -> CohortEffects:
    """Estimate the first of the `members`, given the features outside them, in each of `count` cohorts."""
    y, y_scale = panel.standardise(question.model.as_linear(lambda: panel.basis).y)
    support = solve(panel.design, y[None], question.penalty, excluded=members).fits.support[0]
    nuisance = span(np.vstack([panel.basis, panel.design.columns[support[support >= 0]]]))
    values = panel.values(int(members[0]))
    within = np.array(
        [
            (values - values[cohorts == own].mean()) * (cohorts == own) if own in cohorts else 0 * values
            for own in range(count)
        ]
    )
    slopes = project_out(nuisance, panel.whitened(within))
    has_slope = lengths(slopes) > 1e-6 * lengths(slopes).max()
    slopes = slopes[has_slope]
    hat = np.linalg.pinv(slopes.T)
    fitted = hat @ y
    left = project_out(nuisance, y) - fitted @ slopes
    # The sandwich lets the cohorts differ in their noise.
    leverage = (nuisance**2).sum(axis=0) + (slopes * hat).sum(axis=0)
    influence = hat * left / np.maximum(1 - leverage, 1e-3)
    covariance = influence @ influence.T

    estimates, errors = np.full((2, count), np.nan)
    estimates[has_slope] = fitted * y_scale
    errors[has_slope] = np.sqrt(np.diag(covariance)) * y_scale
    return CohortEffects(estimates, errors, _disagreement(fitted, covariance), _rests_on(estimates, errors))


def _disagreement(estimates: Floats, covariance: Floats) -> float:
    """Test that all the slopes are equal, by Wald's test."""
    if len(estimates) < 2:
        return np.nan
    steps = np.diff(np.eye(len(estimates)), axis=0)
    differences = steps @ estimates
    return float(
        special.chdtrc(len(steps), differences @ np.linalg.pinv(steps @ covariance @ steps.T) @ differences)
    )


def _rests_on(estimates: Floats, errors: Floats) -> int | None:
    """Find the cohort whose removal leaves the weakest pooled effect, if that is then not even nominal."""
    weights = np.nan_to_num(np.maximum(errors, 1e-150) ** -2.0)
    scores = np.nan_to_num(weights * estimates)
    without = (
        np.sign(scores.sum()) * (scores.sum() - scores) / np.sqrt(np.maximum(weights.sum() - weights, 1e-300))
    )
    return int(without.argmin()) if without.min() < -special.ndtri(NOMINAL / 2) else None

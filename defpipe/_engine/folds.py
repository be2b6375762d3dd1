"""Fit the folds of a cross-validation, on the threads or the cluster."""

import numpy as np

from defpipe._engine.runner import Runner
from defpipe._inference.held_out import FoldScores, join_folds, score_fold
from defpipe._inference.models import Model
from defpipe._inference.prediction import Adjustment
from defpipe._solver.state import Floats


def score_held_out(
    runner: Runner, values: Floats, adjustment: Adjustment, models: list[Model], folds: np.ndarray
) -> list[FoldScores]:
    """Score every sample by each response's model of the other folds. `values` is features × samples."""
    unseen = [folds == fold for fold in range(folds.max() + 1)]
    with runner.on(values) as fold_runner:
        return join_folds(folds, fold_runner.map(score_fold, [adjustment, models], unseen, len(models)))

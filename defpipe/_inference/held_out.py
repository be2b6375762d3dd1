"""Fit the model on all the samples, and on all but each fold, so that it can be judged on samples unseen."""

from typing import NamedTuple

import numpy as np

from defpipe._inference.models import Model
from defpipe._inference.prediction import Adjustment, Training
from defpipe._solver.geometry import lengths
from defpipe._solver.state import Floats

FOLDS = 10
# Any two samples help to predict each other, so chance agreement between them counts twice. Where there is
# little to predict, that doubles the variance of a held-out measure.
HELD_OUT_VARIANCE = 2
LARGE_RANK = 500  # samples and features, from which half as many folds lose little and save much


class FoldScores(NamedTuple):
    """What a model makes of samples that it was not fitted on. The last axis runs over those."""

    scores: Floats
    covariate_scores: Floats  # from the covariates alone
    means: Floats  # of the response in the training samples, to which a score is added


class Predictor(NamedTuple):
    """A model of all the samples. It predicts by a link's inverse of intercept + Σ weight·(value − mean)."""

    intercept: float
    feature_weights: Floats
    covariate_weights: Floats


class Moments(NamedTuple):
    """The features' and the covariates' means and spreads, in the samples that a model was fitted on."""

    feature_means: Floats
    feature_sds: Floats
    covariate_means: Floats


def count_folds(n: int, p: int) -> int:
    """Choose the number of folds for n samples and p features."""
    return FOLDS if min(n, p) < LARGE_RANK else FOLDS // 2


def deal_folds(units: np.ndarray, p: int) -> np.ndarray:
    """Give each sample a fold. Units stay whole, and the folds are as equal in size as they then can be."""
    sizes = np.bincount(units)
    shuffled = np.random.default_rng(0).permutation(len(sizes))
    filled = [0] * min(count_folds(len(units), p), len(sizes))
    fold_of = np.empty(len(sizes), int)
    for unit in shuffled[np.argsort(-sizes[shuffled], kind="stable")].tolist():
        fold_of[unit] = emptiest = filled.index(min(filled))
        filled[emptiest] += int(sizes[unit])
    return fold_of[units]


def score_fold(values: Floats, adjustment: Adjustment, models: list[Model], unseen: np.ndarray) -> FoldScores:
    """Fit each response without the samples that the mask `unseen` marks, and score those."""
    training = Training(values, adjustment, np.flatnonzero(~unseen))
    features = values[:, unseen] - training.feature_means[:, None]
    covariates = adjustment.covariates[:, unseen] - training.covariate_means[:, None]
    found = np.empty((3, len(models), np.count_nonzero(unseen)))
    for place, weights in training.fit(models):
        found[0, place] = weights.features @ features + weights.covariates @ covariates
        found[1, place] = weights.covariates_alone @ covariates
        found[2, place] = weights.mean
    return FoldScores(*found)


def join_folds(folds: np.ndarray, parts: list[FoldScores]) -> list[FoldScores]:
    """Put the folds' scores back in the samples' order, for each response."""
    joined = np.empty((3, len(parts[0].scores), len(folds)))
    for fold, part in enumerate(parts):
        joined[..., folds == fold] = part
    return [FoldScores(*scores) for scores in joined.swapaxes(0, 1)]


def fit_predictors(
    values: Floats, adjustment: Adjustment, models: list[Model], held_out: list[FoldScores]
) -> tuple[list[Predictor], Moments]:
    """Fit each response on all the samples. Its `held_out` scores set the scale of a probability or count."""
    n = values.shape[1]
    training = Training(values, adjustment, np.arange(n))
    predictors = {}
    for place, weights in training.fit(models):
        intercept, slope = models[place].link_from(held_out[place].scores)
        predictors[place] = Predictor(intercept, slope * weights.features, slope * weights.covariates)
    sds = lengths(values - training.feature_means[:, None]) / np.sqrt(max(1, n - 1))
    moments = Moments(training.feature_means, sds, training.covariate_means)
    return [predictors[place] for place in range(len(models))], moments

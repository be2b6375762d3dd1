"""Gaps in the matrix: what they may stand for, and how they are filled. Arrays are samples × features."""

import numpy as np

from defpipe._notices.notice import Notice
from defpipe._notices.study import DoubtfulMedians, GapMeaning, Imputed, ManyGaps, MuchImputed
from defpipe._study.cohort import FEW_GAPS, most_gaps
from defpipe._study.scales import are_intensities, sampled

# Shares of the matrix.
_SOME = 0.05
_MANY = 0.25


def meaning_of_gaps(values: np.ndarray, intensities: bool) -> GapMeaning | None:
    """Tell from untransformed values whether gaps stand for something low, which a median overstates."""
    sample = sampled(values)
    if sample.min(initial=0) < 0 or not sample.any():
        return None
    share = float(np.isnan(values).mean())
    # A file that writes its zeros has other reasons for its gaps.
    if not share or np.mean(values == 0) > share / 100:
        return None
    sample = sample[sample > 0]
    if intensities or are_intensities(sample):
        return GapMeaning("low intensities", share)
    like_counts = share >= _SOME and (sample % 1 == 0).all() and not 1 < sample.max() < 10
    like_abundances = share >= _MANY and sample.max() > 100 * sample.min()
    return GapMeaning("zeros", share) if like_counts or like_abundances else None


def check_gaps(
    values: np.ndarray, known: np.ndarray, meaning: GapMeaning | None, impute: bool | None
) -> list[Notice]:
    """Doubt the features that have too many gaps in the `known` samples, or else the medians of the rest."""
    gaps = np.count_nonzero(np.isnan(values)[known], axis=0)
    if lost := int(np.count_nonzero(gaps > most_gaps(known.sum()))):
        return [ManyGaps(lost, len(gaps), FEW_GAPS, meaning)]
    if meaning and gaps.any():
        return [DoubtfulMedians(int(np.count_nonzero(gaps)), meaning, len(gaps), impute)]
    return []


def impute(values: np.ndarray, known: np.ndarray, meaning: GapMeaning | None) -> list[Notice]:
    """Fill gaps in place with each feature's median in the `known` samples. Doubt that if they are many."""
    absent = np.isnan(values)
    if not absent.any():
        return []
    gaps = np.count_nonzero(absent, axis=0)
    fillable = np.flatnonzero((gaps > 0) & ~absent[known].all(axis=0))
    for at in fillable:
        values[absent[:, at], at] = np.median(values[known & ~absent[:, at], at])
    filled = int(gaps[fillable].sum())
    notices: list[Notice] = [Imputed(filled, len(fillable))]

    share = filled / values.size
    mostly_filled = int(np.count_nonzero(gaps[fillable] > len(values) / 2))
    is_widespread = share >= (_SOME if meaning else _MANY)
    if is_widespread or mostly_filled >= _SOME * len(gaps):
        notices.append(MuchImputed(filled, values.size, mostly_filled, meaning, is_widespread))
    return notices

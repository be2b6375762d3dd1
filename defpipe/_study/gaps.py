"""Gaps in the matrix: what they may stand for, and how they are filled. Arrays are samples × features."""

import numpy as np

from defpipe._reading.formats.source import Source
from defpipe._study.cohort import FEW_GAPS, most_gaps
from defpipe._study.scales import are_intensities, sampled
from defpipe._terminal import counted

# Shares of the matrix.
_SOME = 0.05
_MANY = 0.25


def doubt_about_gaps(values: np.ndarray, intensities: bool = False) -> str | None:
    """Say why a median would be the wrong filling, if untransformed values suggest that gaps are low."""
    sample = sampled(values)
    if sample.min(initial=0) < 0 or not sample.any():
        return None
    share = np.isnan(values).mean()
    # A file that writes its zeros has other reasons for its gaps.
    if not share or np.mean(values == 0) > share / 100:
        return None
    sample = sample[sample > 0]
    if intensities or are_intensities(sample):
        return (
            "A gap among intensities is usually a value too low to measure, which the median that `impute` "
            "fills in would overstate. Fill the gaps with low values yourself, or keep only the features "
            "that few samples lack, with `min_expression` 1 and `min_fraction` 0.9, and then set `impute`."
        )
    like_counts = share >= _SOME and (sample % 1 == 0).all() and not 1 < sample.max() < 10
    like_abundances = share >= _MANY and sample.max() > 100 * sample.min()
    if like_counts or like_abundances:
        return (
            f"Hardly any value is 0, and {share:.0%} are blank, so the blanks may be zeros. If they are, "
            "write 0 there: `impute` would fill them with the median of the values that are not zero."
        )
    return None


def warn_of_gaps(source: Source, values: np.ndarray, known: np.ndarray, doubt: str | None) -> None:
    """Say how many features have too many gaps in the `known` samples, and any doubt about the rest."""
    gaps = np.count_nonzero(np.isnan(values)[known], axis=0)
    lost = np.count_nonzero(gaps > most_gaps(known.sum()))
    if lost:
        remedy = doubt or "Set `impute` to fill the gaps, or `exclude` the samples that have most of them."
        source.account.warn(
            f"Features with gaps in over {FEW_GAPS:.0%} of the samples are not tested: {lost:,} of "
            f"{len(gaps):,}. {remedy}"
        )
    elif doubt and gaps.any():
        filled = counted(int(np.count_nonzero(gaps)), "feature")
        source.account.warn(f"The few gaps of {filled} take each one's median. {doubt}")


def impute(source: Source, values: np.ndarray, known: np.ndarray, doubt: str | None) -> None:
    """Fill gaps in place with each feature's median in the `known` samples, and warn if they are many."""
    absent = np.isnan(values)
    if not absent.any():
        return
    gaps = np.count_nonzero(absent, axis=0)
    fillable = np.flatnonzero((gaps > 0) & ~absent[known].all(axis=0))
    for at in fillable:
        values[absent[:, at], at] = np.median(values[known & ~absent[:, at], at])
    filled = int(gaps[fillable].sum())
    source.account.note(
        "Imputation", f"Filled {counted(filled, 'gap')} in {counted(len(fillable), 'feature')} with medians."
    )

    share = filled / values.size
    mostly_filled = int(np.count_nonzero(gaps[fillable] > len(values) / 2))
    if share >= _MANY or (doubt and share >= _SOME) or mostly_filled >= _SOME * len(gaps):
        remedy = doubt or "Leave out the samples and features with most gaps, using `exclude`."
        source.account.warn(
            f"`impute` made up {filled:,} of the matrix's {values.size:,} values ({share:.0%}), and most of "
            f"the values of {counted(mostly_filled, 'feature')}. {remedy}"
        )

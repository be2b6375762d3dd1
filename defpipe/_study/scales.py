"""Tell counts, intensities and logarithms apart by their values."""

from itertools import islice

import numpy as np

from defpipe._notices.notice import some
from defpipe._notices.study import AlreadyTransformed, SuspectScale
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.sparse import SparseValues

# Expression on a log2 scale is usually below the first, and never near the second.
_USUAL_LOG_MAXIMUM = 20
_LOG_CEILING = 50
_LEAST_INTENSITY = 1000  # any table of counts has many values below this
_LARGEST_SCORE = 10  # of copy numbers and ratings
_PERCENT = 100
_SKEWED = 2  # the upper tail, over the median and over the lower tail
_SAMPLED_FEATURES = 500


def sampled(values: np.ndarray | SparseValues, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Take enough of the values, without the gaps, to judge their scale."""
    if isinstance(values, SparseValues):
        first_run = [run[:100_000] for _, _, run in islice(values.entries(), 1)]
        sample = np.concatenate([[0.0], *first_run])
    else:
        sample = values[:, :: max(1, values.shape[1] // _SAMPLED_FEATURES)][rows]
    return sample[~np.isnan(sample)]


def are_intensities(sample: np.ndarray) -> bool:
    """Whether no value is negative, and nearly all the positive ones are too large for a table of counts."""
    positive = sample[sample > 0]
    return len(positive) > 0 and sample.min() >= 0 and np.quantile(positive, 0.01) >= _LEAST_INTENSITY


def are_counts(sample: np.ndarray) -> bool:
    """Whether the values are whole, and go beyond the 0, 1 and 2 of mutations and genotypes."""
    return sample.max(initial=0) > 2 and sample.min() >= 0 and _share_whole(sample) == 1


def check_scale(source: Source, values: np.ndarray | SparseValues, rows: np.ndarray) -> None:
    """Doubt counts or intensities for which no `transform` is named, and logarithms taken twice."""
    sample = sampled(values, rows)
    transform = source.options.transform
    if not sample.any() or transform in ("none", "rank-normal"):
        return
    if transform in ("log-tmm", "log2") and _are_shares(values, sample):
        source.tell(AlreadyTransformed("shares", transform, some(source.count_layers)))
        return
    doubt = (
        _unsuited_to_logarithm(source, sample)
        if transform
        else _needing_a_transform(sample, source.holds_intensities)
    )
    if doubt:
        source.tell(doubt)


def _are_shares(values: np.ndarray | SparseValues, sample: np.ndarray) -> bool:
    """Whether the values are proportions or percentages, which the count that is added would swamp."""
    if sample.min() < 0 or _share_whole(sample) == 1:
        return False
    return sample.max() <= 1 or (
        isinstance(values, np.ndarray) and np.allclose(np.nansum(values[:20], axis=1), _PERCENT, rtol=0.02)
    )


def _needing_a_transform(sample: np.ndarray, intensities: bool) -> SuspectScale | None:
    """Say what values look like, if they should not be used as they are."""
    # A few large values are a clinical column, not a scale.
    large = np.count_nonzero(sample > _LOG_CEILING) > 0.01 * len(sample)
    largest = sample.max()
    if large and (intensities or are_intensities(sample)):
        return SuspectScale("intensities", largest, intensities or _are_skewed(sample))
    if are_counts(sample):
        return SuspectScale("counts", largest, largest > _LARGEST_SCORE)
    if not large:
        return None
    return SuspectScale(
        "signed intensities" if sample.min() < 0 else "counts or intensities", largest, _are_skewed(sample)
    )


def _are_skewed(sample: np.ndarray) -> bool:
    """Whether the bulk of the values have a long upper tail that goes beyond any percentage."""
    low, middle, high, highest = np.quantile(sample, [0.1, 0.5, 0.9, 0.99])
    return highest > _PERCENT and high > max(_LARGEST_SCORE, _SKEWED * abs(middle), -_SKEWED * low)


def _unsuited_to_logarithm(source: Source, sample: np.ndarray) -> AlreadyTransformed | None:
    """Say what values look like, if the chosen logarithm does not suit them."""
    nonzero = sample[sample != 0]  # log(x + 1) keeps its zeros
    if _share_whole(nonzero) >= 0.5:
        return None
    if _are_logarithms(nonzero):
        return AlreadyTransformed("logarithms", source.options.applied_transform, some(source.count_layers))
    if source.count_layers and source.options.takes_counts:
        return AlreadyTransformed("normalised", source.options.applied_transform, some(source.count_layers))
    return None


def _are_logarithms(nonzero: np.ndarray) -> bool:
    """Whether the values look like logarithms: small, or at least not skewed. Values up to 1 are shares."""
    largest = nonzero.max()
    return 1 < largest < _USUAL_LOG_MAXIMUM or 1 < largest < min(_LOG_CEILING, 5 * np.median(nonzero))


def _share_whole(sample: np.ndarray) -> float:
    """Return the share of the values that are whole numbers."""
    return float(np.mean(sample == np.round(sample)))

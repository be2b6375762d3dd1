"""The transforms of the features. Each works in place on samples × features, and leaves gaps as gaps."""

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._notices.notice import some
from defpipe._notices.study import ShallowLibraries, Transformed
from defpipe._reading.formats.tables import Assay
from defpipe._study.tmm import effective_sizes

PRIOR_COUNT = 2
SHALLOW = 100  # times fewer counts than the median sample has
_BLOCK_VALUES = 1_000_000


def transform(assay: Assay, values: np.ndarray, known: np.ndarray) -> None:
    """Apply the `transform` option to the assay's chosen `values`. Only `known` samples affect the others."""
    name = assay.source.options.applied_transform
    library_size = None if name == "none" else _TRANSFORMS[name](assay, values, known)
    assay.source.tell(Transformed(name, library_size))


def column_blocks(values: np.ndarray) -> list[np.ndarray]:
    """Split the matrix into views of a few columns each, so that no step needs a second matrix."""
    step = max(1, _BLOCK_VALUES // len(values))
    return [values[:, start : start + step] for start in range(0, values.shape[1], step)]


def _log2(assay: Assay, values: np.ndarray, known: np.ndarray) -> None:
    """Replace each value by log₂(value + 1)."""
    refuse_negatives(assay, values)
    values += 1
    np.log2(values, out=values)


def _log_cpm(assay: Assay, values: np.ndarray, known: np.ndarray) -> None:
    """Replace counts by log₂(counts per million + 1)."""
    values /= _totals(assay, values, known)[:, np.newaxis]
    values *= 1e6
    _log2(assay, values, known)


def _log_tmm(assay: Assay, values: np.ndarray, known: np.ndarray) -> float:
    """Replace counts by log₂ counts per million of the TMM library sizes, as edgeR does.

    The prior count grows with the library, so that a zero has the same value in every sample.
    Returns the mean library size.
    """
    totals = _totals(assay, values, known)
    if not known.any():
        raise assay.source.error("`new_samples` names every sample. Leave some to fit on.")
    sizes = effective_sizes(values, totals, known)[:, np.newaxis]
    priors = PRIOR_COUNT * sizes / sizes[known].mean()
    values += priors
    values *= 1e6 / (sizes + 2 * priors)
    np.log2(values, out=values)
    return float(sizes[known].mean())


def _totals(assay: Assay, values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Sum each sample's counts, allowing for its gaps, and refuse values that cannot be counts."""
    refuse_negatives(assay, values)
    with np.errstate(over="ignore"):
        totals = np.sum([np.nansum(block, axis=1) for block in column_blocks(values)], axis=0)
    for fault, faulty in (("no counts", totals == 0), ("counts too large to sum", np.isinf(totals))):
        if faulty.any():
            sample = assay.samples.index[np.argmax(faulty)]
            raise assay.error_at_sample(
                sample,
                f"sample {assay.samples[sample]!r} has {fault}, so {assay.source.options.transform} is "
                "undefined. Name it in `exclude`.",
            )
    totals = totals / _shares_measured(values, totals, known)
    usual = np.median(totals)
    if (shallow := totals < usual / SHALLOW).any():
        assay.source.tell(ShallowLibraries(some(assay.samples[shallow]), SHALLOW))
    return totals


def _shares_measured(values: np.ndarray, totals: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Estimate the share of each sample's counts that is not in its gaps, from the `known` samples.

    If a gap counted as 0, one in a large feature would raise all the sample's other values.
    """
    absent = np.isnan(values)
    if not absent.any():
        return np.ones(len(values))
    # Each feature's counts, over the totals of the samples that have it.
    depths = np.concatenate([totals[known] @ ~block[known] for block in column_blocks(absent)])
    counts = np.concatenate([np.nansum(block[known], axis=0) for block in column_blocks(values)])
    usual = counts / np.where(depths > 0, depths, np.inf)
    shares = np.array([usual[~gaps].sum() for gaps in absent]) / (usual.sum() or 1)
    return np.where(shares > 0, shares, 1)


def _rank_normal(_: Assay, values: np.ndarray, known: np.ndarray) -> None:
    """Replace each feature's values by the normal quantiles of their ranks among the `known` samples."""
    from scipy.special import ndtri

    for block in column_blocks(values):
        known_values = block[known]
        ranks = np.empty_like(block)
        count = np.maximum(np.count_nonzero(~np.isnan(known_values), axis=0), 1)
        ranks[known] = pd.DataFrame(known_values).rank().to_numpy()
        for row in np.flatnonzero(~known):  # placed among the others, and never beyond them
            below = (known_values < block[row]).sum(axis=0)
            not_above = (known_values <= block[row]).sum(axis=0)
            place = (below + not_above + 1) / 2
            ranks[row] = np.where(np.isnan(block[row]), np.nan, np.clip(place, 1, count))
        block[:] = ndtri((ranks - 0.5) / count)


def refuse_negatives(assay: Assay, values: np.ndarray) -> None:
    """Refuse the first negative value, which the transform cannot take."""
    negative = values < 0
    if negative.any():
        row, column = np.unravel_index(np.argmax(negative), values.shape)
        raise negative_value(assay, row, column, values[row, column])


def negative_value(assay: Assay, row: np.intp, column: np.intp, value: float) -> InputError:
    """Make the error for a negative value at a row and column of the assay's chosen values."""
    remedy = "Set `transform` to rank-normal, or to none if the values are logarithms already."
    if layers := assay.source.count_layers:
        remedy = f"For the counts, set `layer` to {listing(layers)}."
    return assay.error_at(
        assay.samples.index[row],
        assay.features.index[column],
        f"is {value:g}, and {assay.source.options.transform} cannot take negative values. {remedy}",
    )


_TRANSFORMS = {"log2": _log2, "log-cpm": _log_cpm, "log-tmm": _log_tmm, "rank-normal": _rank_normal}

"""Library sizes by the trimmed mean of M-values (Robinson and Oshlack, 2010), with edgeR's defaults."""

import math

import numpy as np

from defpipe._solver.state import Floats

RATIO_TRIM = 0.3  # the share of the genes cut from each end of the log ratios
ABUNDANCE_TRIM = 0.05  # and from each end of the log abundances


def effective_sizes(counts: Floats, totals: Floats, known: np.ndarray) -> Floats:
    """Scale each sample's total so that the bulk of its genes agree with a reference sample's.

    `counts` is samples × genes. Only `known` samples choose the genes, the reference and the overall scale.
    """
    genes = np.zeros(counts.shape[1], bool)
    for row in np.flatnonzero(known):
        genes |= counts[row] > 0
    reference = _reference_sample(counts, totals, np.flatnonzero(known), genes)
    log_factors = np.array(
        [
            _trimmed_mean(sample[genes], total, counts[reference, genes], totals[reference])
            for sample, total in zip(counts, totals, strict=True)
        ]
    )
    return totals * 2 ** (log_factors - log_factors[known].mean())


def _reference_sample(counts: Floats, totals: Floats, rows: np.ndarray, genes: np.ndarray) -> int:
    """Choose the sample with the most typical upper quartile or, if most quartiles are 0, the fullest one."""
    samples = (np.nan_to_num(counts[row, genes]) for row in rows)
    quartiles, fullness = np.array(
        [(np.quantile(sample, 0.75), np.sqrt(sample).sum()) for sample in samples]
    ).T
    quartiles /= totals[rows]
    if np.median(quartiles) == 0:
        return rows[np.argmax(fullness)]
    return rows[np.argmin(np.abs(quartiles - quartiles.mean()))]


def _trimmed_mean(sample: Floats, total: float, reference: Floats, reference_total: float) -> float:
    """Average the log₂ ratios of the middling genes, weighted by the inverse of their sampling variance."""
    in_both = (sample > 0) & (reference > 0)
    sample = sample[in_both]
    reference = reference[in_both]
    shares = sample / total
    reference_shares = reference / reference_total
    ratios = _log2(shares / reference_shares)
    if np.abs(ratios).max(initial=0) < 1e-6:
        return 0.0
    abundances = _log2(shares) + _log2(reference_shares)
    kept = _survives_trim(ratios, RATIO_TRIM) & _survives_trim(abundances, ABUNDANCE_TRIM)
    variances = (1 - shares) / sample + (1 - reference_shares) / reference
    return float(np.average(ratios[kept], weights=1 / variances[kept])) if kept.any() else 0.0


def _log2(values: Floats) -> Floats:
    """Take the C library's logarithm, as R does. numpy's can differ in the last bit, which decides ties."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.fromiter(map(math.log2, distinct.tolist()), float)[places]


def _survives_trim(values: Floats, share: float) -> np.ndarray:
    """Mark the values whose rank is not among the lowest or highest `share`. Ties have their mean rank."""
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[places]
    cut = math.floor(len(values) * share)
    return (ranks >= cut + 1) & (ranks <= len(values) - cut)

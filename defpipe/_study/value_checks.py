"""Warnings about values that were read correctly but look unfit for the analysis."""

from collections.abc import Iterator, Sequence

import numpy as np

from defpipe._errors import listing
from defpipe._study.name_checks import nested_features
from defpipe._study.scales import advise_transform, are_counts, sampled
from defpipe._study.setup import Setup
from defpipe._terminal import counted

_NEARLY_ALL = 0.9
_FEWEST_GENES = 20


def check_values(setup: Setup) -> Iterator[str]:
    """Give the reader's warnings for a matrix from Python. Other feature families expect such values."""
    values = setup.study.values
    names = np.array(setup.study.names)
    yield from nested_features(setup.study.names, values)
    if setup.options.feature_family != "gaussian":
        return
    for cohort in {cohort.rows.tobytes(): cohort for cohort in setup.cohorts}.values():
        sample = sampled(values, cohort.rows)
        # A few columns of whole or large numbers are more likely measurements in their own units.
        could_be_expression = len(names) >= _FEWEST_GENES and sample.min(initial=0) >= 0
        if could_be_expression and (advice := advise_transform(sample)):
            yield f"The values look like {advice}, in `defpipe.read_matrix`."
        thin = nearly_all_zero(values, cohort.rows) & (cohort.triage.status == "ok")
        yield from zeros_warning(list(names[thin]), ", in `defpipe.read_matrix`,")


def zeros_warning(nearly_zero: Sequence[str], where: str = "") -> Iterator[str]:
    """Warn of any features that are zero in nearly all samples. `where` says where to set the filter."""
    if nearly_zero:
        yield (
            f"Zero in nearly all samples: {counted(len(nearly_zero), 'feature')} "
            f"({listing(nearly_zero, 3)}). Their tests rest on a few samples each. "
            f"Set `min_expression`{where} to leave them out."
        )


def nearly_all_zero(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Mark the features that are hardly expressed. Mutations and genotypes are meant to be rare."""
    zeros = values == 0
    counts = np.count_nonzero(zeros[rows], axis=0) if zeros.any() else np.zeros(values.shape[1])
    thin = counts >= _NEARLY_ALL * len(rows)
    return np.zeros_like(thin) if thin.any() and _are_carriers(values, thin) else thin


def _are_carriers(values: np.ndarray, thin: np.ndarray) -> bool:
    """Whether the `thin` features hold only 0, 1 and 2, in a matrix that is not one of counts."""
    some = sampled(values[:, np.flatnonzero(thin)[:: 1 + thin.sum() // 1000]])
    return bool(some.any() and np.isin(some, (0, 1, 2)).all() and not are_counts(sampled(values)))

"""Warnings about values and names that were read correctly but look unfit for the analysis."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from defpipe._errors import listing
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.vocabulary import is_feature_like
from defpipe._study.setup import Setup
from defpipe._terminal import counted

# Expression on a log2 scale is usually below the first, and never near the second.
_USUAL_LOG_MAXIMUM = 20
_LOG_CEILING = 50
_SAMPLED_FEATURES = 500
_NEARLY_ALL = 0.9
_FEWEST_GENES = 20

_MONTH = r"(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
_DATE = re.compile(
    rf"(?i)\d\d?[-./ ] ?{_MONTH}t?([-/ ]\d{{2,4}})?|{_MONTH}[-/ ]\d\d"
    r"|\d{4}-\d\d-\d\d( .*)?|\d\d?[/.]\d\d?[/.](\d\d){1,2}"
)
_DATE_SERIAL = re.compile(r"(3[6-9]|4\d)\d{3}")
_CLINICAL = re.compile(
    r"(?i)(age|sex|gender|bmi|weight|height|batch|stage|grade|dose|time|status|group|treatment|outcome|response"
    r"|label|class|rin|purity|survival|os|pfs)([_. ].*)?"
)


def check_scale(source: Source, values: np.ndarray | SparseValues, rows: np.ndarray) -> None:
    """Warn about counts or intensities that are to be used untransformed, and logarithms taken twice."""
    sample = _sampled(values, rows)
    if sample.any() and (advice := _scale_advice(sample, source.options.transform)):
        source.account.warn(f"The values look like {advice}.")


def check_values(setup: Setup) -> Iterator[str]:
    """The reader's warnings, for a matrix from Python. Other feature families expect such values."""
    values, names = setup.study.values, np.array(setup.study.names)
    for cohort in setup.cohorts if setup.options.feature_family == "gaussian" else ():
        sample = _sampled(values, cohort.rows)
        # A few columns of whole or large numbers are more likely measurements in their own units.
        if (
            len(names) >= _FEWEST_GENES
            and sample.min(initial=0) >= 0
            and (advice := _scale_advice(sample, "none"))
        ):
            yield f"The values look like {advice}, in `defpipe.read_matrix`."
        thin = nearly_all_zero(values, cohort.rows) & (cohort.triage.status == "ok")
        yield from zeros_warning(list(names[thin]), ", in `defpipe.read_matrix`,")


def _sampled(values: np.ndarray | SparseValues, rows: np.ndarray) -> np.ndarray:
    if isinstance(values, SparseValues):
        sample = np.concatenate([[0.0], *(own[:100_000] for _, _, own in islice(values.entries(), 1))])
    else:
        sample = values[:, :: max(1, values.shape[1] // _SAMPLED_FEATURES)][rows]
    return sample[~np.isnan(sample)]


def _scale_advice(values: np.ndarray, transform: str) -> str | None:
    whole = np.mean(values == np.round(values))
    if (
        transform in ("log2", "log-cpm")
        and values.max() < _USUAL_LOG_MAXIMUM
        and values.all()
        and whole < 0.5
    ):
        return "logarithms already. If they are, set `transform` to none"
    if transform != "none":
        return None
    if whole == 1 and values.min() >= 0 and values.max() > 2:
        return "raw counts. Set `transform` to log-cpm"
    # A few large values are a clinical column, not a scale.
    if np.mean(values > _LOG_CEILING) <= 0.01:
        return None
    if values.min() < 0:
        return "unlogged intensities, some negative. Set `transform` to rank-normal"
    return (
        "raw counts or unlogged intensities. Set `transform` to log-cpm for estimated counts such as "
        "salmon's, or to log2 for intensities, TPM and FPKM"
    )


def zeros_warning(nearly_zero: Sequence[str], where: str = "") -> Iterator[str]:
    if nearly_zero:
        yield (
            f"Zero in nearly all samples: {counted(len(nearly_zero), 'feature')} "
            f"({listing(nearly_zero, 3)}). Their tests rest on a few samples each. "
            f"Set `min_expression`{where} to leave them out."
        )


def nearly_all_zero(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    zeros = values == 0
    counts = np.count_nonzero(zeros[rows], axis=0) if zeros.any() else np.zeros(values.shape[1])
    return counts >= _NEARLY_ALL * len(rows)


def check_names(source: Source, names: Sequence[str], symbols: Sequence[str]) -> None:
    """Warn about gene names that became dates, and about features that may be clinical variables."""
    dates = [name for column in (names, symbols) for name in _dates(column)]
    if dates:
        source.account.warn(
            "Some gene names look like dates, as Excel makes of MARCH1 and SEPT2: "
            f"{listing(dict.fromkeys(dates))}. Restore them from the original file."
        )
    odd = [name for name in names if not is_feature_like(name)]
    if len(odd) > (1 - _NEARLY_ALL) * len(names):
        odd = []
    suspects = [name for name in odd if name.isalpha() and name.islower()] + list(
        filter(_CLINICAL.fullmatch, names)
    )
    if suspects:
        source.account.warn(
            "These were read as features but may be clinical variables: "
            f"{listing(dict.fromkeys(suspects), 10)}. If they are, name them as covariates or in `exclude`."
        )


def _dates(names: Sequence[str]) -> list[str]:
    # Among symbols, a lone five-digit number is a date shown as its serial number.
    among_symbols = sum(map(str.isdigit, names)) < len(names) / 100
    return [
        name for name in names if _DATE.fullmatch(name) or (among_symbols and _DATE_SERIAL.fullmatch(name))
    ]

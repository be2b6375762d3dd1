"""Whole numbers that may be labels, such as batches 1 to 6."""

from collections.abc import Iterable, Iterator
from math import gcd

import numpy as np
import pandas as pd

from defpipe._notices.files import NumbersAsText, PaddedNumbers
from defpipe._notices.notice import Doubt, Notice, some
from defpipe._notices.study import CodesAsResponse, CodesTakenAsLevels
from defpipe._reading.formats.tables import texts
from defpipe._reading.formats.vocabulary import is_named_for_labels
from defpipe._reading.levels import as_labels
from defpipe._study.variables import is_numeric

_FEW = 12
_FAR_APART = 10
_LONG = 1e7  # repeated numbers above this are serial numbers, such as those of slides


def with_codes_as_levels(covariates: pd.DataFrame, notices: list[Notice]) -> pd.DataFrame:
    """Make levels of each covariate whose name, or whose spelling, shows that its numbers are labels."""
    covariates = covariates.copy()
    for name, column in list(covariates.items()):
        spellings = _spelt_as_labels(name, notices)
        if _are_repeated(column) and (spellings or is_named_for_labels(name)):
            covariates[name] = as_labels(texts(column)).set_axis(column.index)
            notices[:] = [notice for notice in notices if notice not in spellings]
            notices.append(CodesTakenAsLevels(name, column.nunique()))
    return covariates


def check_response_codes(column: pd.Series, notices: Iterable[Notice]) -> Iterator[Doubt]:
    """Doubt a response that is fitted as a quantity, but may be classes."""
    name = str(column.name)
    if not _are_repeated(column):
        return
    are_labelled = is_named_for_labels(name) or bool(_spelt_as_labels(name, notices))
    if are_labelled or could_be_codes(column):
        values = some(f"{value:.0f}" for value in sorted(column.unique()))
        yield CodesAsResponse(values, are_labelled, response=name)


def could_be_codes(column: pd.Series) -> bool:
    """Whether numbers are few, or repeat as no measurement would: as 1, 1, 2, 2, …, or though far apart."""
    if not _are_repeated(column):
        return False
    sizes = column.value_counts()
    codes = np.sort(sizes.index.to_numpy())
    steps = np.diff(codes)
    if len(codes) <= _FEW or codes[0] > _LONG or (sizes.nunique() == 1 and (steps == 1).all()):
        return True
    rounding = gcd(*map(int, steps))  # a quantity may be rounded to hundreds
    rest = sizes.iloc[1:]  # the commonest value may be a quantity's 0
    return rest[rest > 1].sum() >= rest.sum() / 2 and np.median(steps) >= _FAR_APART * rounding


def _are_repeated(column: pd.Series) -> bool:
    """Whether a variable is whole numbers that repeat. Two values give the same fit however they are read."""
    return is_numeric(column) and not (column % 1 > 0).any() and 3 <= column.nunique() <= column.count() / 2


def _spelt_as_labels(name: str, notices: Iterable[Notice]) -> list[Notice]:
    """Find the notices that a variable's cells were padded, as in 007, or were text in Python."""
    spellings = (notice for notice in notices if isinstance(notice, PaddedNumbers | NumbersAsText))
    return [notice for notice in spellings if notice.variable.casefold() == name.casefold()]

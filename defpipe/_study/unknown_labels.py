"""Donors that nobody knows. As a label, `unknown` would make them one person."""

from dataclasses import replace

import pandas as pd

from defpipe._notices.notice import some
from defpipe._notices.study import UnknownGroups
from defpipe._reading.formats.numbers import GAPS_AMONG_NUMBERS
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.vocabulary import is_unknown
from defpipe._reading.joined import Joined
from defpipe._reading.variable_types import check_missing_codes


def with_unknown_as_gaps(read: Joined) -> Joined:
    """Make gaps of labels such as Unknown in `groups` and `unit`, and doubt codes such as −9."""
    source = read.assay.source
    if sheet := source.options.samples:
        source = replace(source, path=sheet, role="samples")
    for name, column in read.variables.groups.items():  # a sample without a unit is told of later
        if len(unknown := column[_are_unknown(column)]):
            source.tell(UnknownGroups(name, some(unknown.unique()), len(unknown)))
    groups, unit = (_with_gaps(table, source) for table in (read.variables.groups, read.variables.unit))
    return read._replace(variables=read.variables._replace(groups=groups, unit=unit))


def _with_gaps(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    table = table.copy()
    for name, column in list(table.items()):
        table[name] = column.mask(_are_unknown(column))
        # Words count as 0, beside which any code stands out.
        numbers = pd.to_numeric(table[name].dropna().astype(object), errors="coerce").fillna(0)
        check_missing_codes(source, name, numbers.to_numpy(float))
    return table


def _are_unknown(column: pd.Series) -> pd.Series:
    labels = (label for label in column.dropna().unique() if isinstance(label, str))
    return column.isin(
        [label for label in labels if is_unknown(label) or label.lower() in GAPS_AMONG_NUMBERS]
    )

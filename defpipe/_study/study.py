"""A study in memory, whether it came from files or from Python."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._errors import InputError
from defpipe._notices.notice import Notice
from defpipe._notices.study import GapMeaning, Modifier
from defpipe._reading.feature_ids import genes_named
from defpipe._solver.state import Floats
from defpipe._study.relatedness import Relatedness

RARELY = 1e-3


class Event(NamedTuple):
    """The indicator of a response that is a time."""

    name: str
    levels: list[str]  # that mean that the event was seen
    values: pd.Series  # 1 for those, 0 for a censored time, or NaN
    others: list[str]  # the censored levels
    doubtful: bool  # the other way round would make sense too
    is_ambiguous: bool  # and neither the user, the words nor a convention decides


class Origin(NamedTuple):
    """The variable that a response was made from."""

    variable: str  # as the user named it
    arranged: bool  # the user chose its case, or it is one class of several
    in_other_class: np.ndarray  # the samples that the comparison leaves out by design


@dataclass(frozen=True)
class Study:
    """A matrix and its samples' variables, joined and ready to be set up for testing."""

    matrix: pd.DataFrame  # samples × features: float64, finite or NaN, under unique names
    responses: pd.DataFrame  # these have the matrix's rows: float64 with NaN, or text with None
    covariates: pd.DataFrame
    weights: pd.Series | None
    feature_weights: pd.Series | None
    notices: list[Notice]
    features: pd.DataFrame  # original_name, symbol, chromosome, position, assay and term of each
    held_out: list[int] = field(default_factory=list)  # rows that enter no fit
    passing: dict[bytes, np.ndarray] = field(default_factory=dict)  # what filters keep, by a cohort's rows
    sheet_ids: dict[str, str] = field(default_factory=dict)  # the sheet's spelling of each sample's id
    events: dict[str, Event] = field(default_factory=dict)  # by response
    origins: dict[str, Origin] = field(default_factory=dict)  # likewise
    others: pd.DataFrame = field(default_factory=pd.DataFrame)  # unused variables that the design may need
    unused: pd.DataFrame = field(default_factory=pd.DataFrame)  # those, and any others of the sheet
    filtered: dict[str, str | None] = field(default_factory=dict)  # features that no cohort keeps → symbol
    gap_meaning: GapMeaning | None = None
    impute: bool | None = None  # the key
    modifier: Modifier | None = None
    sources: pd.Series | None = None  # each sample's cohort, if it joins several
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)  # each variable's labels, with gaps
    relatedness: Relatedness | None = None  # from those, and from any kinship
    optional: frozenset[str] = frozenset()  # the variables that are responses only because a pattern matched
    unanalysed: dict[str, InputError] = field(
        default_factory=dict
    )  # those of them that were left out, with why

    @cached_property
    def values(self) -> Floats:
        return self.matrix.to_numpy()

    @cached_property
    def names(self) -> list[str]:
        return list(self.matrix.columns)

    @cached_property
    def by_symbol(self) -> dict[str, list[int]]:
        """The positions of the features that have each gene symbol."""
        found: dict[str, list[int]] = {}
        for j, symbols in enumerate(self.features["symbol"]):
            if isinstance(symbols, str):
                for symbol in genes_named(symbols):
                    found.setdefault(symbol, []).append(j)
        return found

    @property
    def chance_of_false_alarm(self) -> float:
        """The level of a check's test for one response, so that all of them seldom doubt a sound study."""
        return RARELY / max(1, self.responses.shape[1])

    def variables_of(self, response: str | None) -> dict[str, pd.Series]:
        """Collect, by name, every variable in which a gap drops a sample for this response, or for none."""
        columns = [column for table in (self.covariates, self.groups) for _, column in table.items()]
        columns.append(self.feature_weights)
        if response is not None:
            event = self.events.get(response)
            indicator = event.values.rename(event.name) if event else None
            columns = [self.responses[response], indicator, *columns, self.weights]
        return {str(column.name): column for column in columns if column is not None}

    def first_samples(self, count: int = 5) -> pd.DataFrame:
        """Take the first samples' variables and a feature, so that a wrong join shows."""
        events = [event.values.rename(event.name) for event in self.events.values()]
        columns = [self.responses.iloc[:, :6], *events, self.covariates, self.groups, self.matrix.iloc[:, :1]]
        return pd.concat(columns, axis=1).head(count).astype(object)

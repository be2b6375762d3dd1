"""A study in memory, whether it came from files or from Python."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._reading.feature_ids import genes_named
from defpipe._solver.state import Floats


class Event(NamedTuple):
    """The indicator of a response that is a time."""

    name: str
    levels: list[str]  # that mean that the event was seen
    values: pd.Series  # 1 for those, 0 for a censored time, or NaN
    doubtful: bool  # the other way round would make sense too


class Origin(NamedTuple):
    variable: str  # as the user named it
    arranged: bool  # the user chose its case, or it is one class of several
    in_other_class: np.ndarray  # the samples that the comparison leaves out by design


@dataclass(frozen=True)
class Study:
    matrix: pd.DataFrame  # samples × features: float64, finite or NaN, under unique names
    responses: pd.DataFrame  # these have the matrix's rows: float64 with NaN, or text with None
    covariates: pd.DataFrame
    weights: pd.Series | None
    feature_weights: pd.Series | None
    warnings: list[str]
    reading: list[tuple[str, str]] = field(default_factory=list)  # how the files were understood
    features: pd.DataFrame | None = None  # original_name, symbol, chromosome and position of each
    held_out: list[int] = field(default_factory=list)  # rows that enter no fit
    passing: dict[bytes, np.ndarray] = field(default_factory=dict)  # what filters keep, by a cohort's rows
    sheet_ids: dict[str, str] = field(default_factory=dict)  # the sheet's spelling of each sample's id
    events: dict[str, Event] = field(default_factory=dict)  # by response
    origins: dict[str, Origin] = field(default_factory=dict)  # likewise
    others: pd.DataFrame = field(default_factory=pd.DataFrame)  # unused variables that the design may need
    gap_remedy: str | None = None  # for features with gaps, where `impute` is not the one

    @cached_property
    def values(self) -> Floats:
        return self.matrix.to_numpy()

    @cached_property
    def names(self) -> list[str]:
        return list(self.matrix.columns)

    @cached_property
    def by_symbol(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for j, symbols in enumerate(() if self.features is None else self.features["symbol"]):
            for symbol in genes_named(symbols) if isinstance(symbols, str) else ():
                found.setdefault(symbol, []).append(j)
        return found

    def variables_of(self, response: str | None) -> dict[str, pd.Series]:
        """Collect, by name, every variable in which a gap drops a sample for this response, or for none."""
        columns = [*(column for _, column in self.covariates.items()), self.feature_weights]
        if response is not None:
            event = self.events.get(response)
            indicator = event.values.rename(event.name) if event else None
            columns = [self.responses[response], indicator, *columns, self.weights]
        return {str(column.name): column for column in columns if column is not None}

    def first_samples(self, count: int = 5) -> list[str]:
        """Each with its variables and a feature, so that a person can see a wrong join."""
        events = [event.values.rename(event.name) for event in self.events.values()]
        table = pd.concat(
            [self.responses.iloc[:, :6], *events, self.covariates, self.matrix.iloc[:, :1]], axis=1
        )
        lines = []
        for sample, row in table.head(count).astype(object).iterrows():
            cells = (
                "NA"
                if pd.isna(own)
                else f"{own:.12g}"
                if isinstance(own, float) and own.is_integer()
                else f"{own:.6g}"
                if isinstance(own, float)
                else own
                for own in row
            )
            other = self.sheet_ids.get(sample, sample)
            values = ", ".join(f"{name} = {cell}" for name, cell in zip(table, cells, strict=True))
            lines.append(f"{sample}{f' ({other} in the sheet)' * (other != sample)}: {values}")
        return lines

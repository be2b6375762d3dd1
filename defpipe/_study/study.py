"""A study in memory, whether it came from files or from Python."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from defpipe._solver.state import Floats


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

    @cached_property
    def values(self) -> Floats:
        return self.matrix.to_numpy()

    @cached_property
    def names(self) -> list[str]:
        return list(self.matrix.columns)

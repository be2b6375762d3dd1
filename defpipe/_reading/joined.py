"""What every reader gives the builder of a study, whether it read files or Python's objects."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from defpipe._config.inputs import Roles
from defpipe._errors import InputError
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.tables import Assay
from defpipe._reading.kinship import Kinship


class Variables(NamedTuple):
    """The samples' variables, in a table for each part that they play. In Python two may share a name."""

    responses: pd.DataFrame
    events: pd.DataFrame
    follow_ups: pd.DataFrame
    covariates: pd.DataFrame
    groups: pd.DataFrame
    modifier: pd.DataFrame  # these five have one column at most
    weights: pd.DataFrame
    feature_weights: pd.DataFrame
    unit: pd.DataFrame
    kinship_ids: pd.DataFrame

    @classmethod
    def by_name(cls, table: pd.DataFrame, roles: Roles, unit: str | None) -> Self:
        """Sort the columns of one table by their roles."""
        parts = (
            roles.responses,
            roles.event.values(),
            roles.follow_up.values(),
            roles.covariates,
            roles.groups,
            *(
                [name] if name else []
                for name in (roles.modifier, roles.weights, roles.feature_weights, unit, roles.kinship_ids)
            ),
        )
        return cls._make(table[list(dict.fromkeys(names))] for names in parts)


class Joined(NamedTuple):
    """A matrix's chosen samples and features. The tables have a row for each sample, in the same order."""

    assay: Assay  # whose source has the options, and the notices so far
    values: np.ndarray | SparseValues
    variables: Variables
    others: pd.DataFrame  # see `bystanders`
    roles: Roles  # with the responses that any pattern matched in its place
    kinship: Kinship | None
    sheet_ids: dict[str, str]  # the sheet's spelling of each sample's id
    # The responses that only a pattern named, each with the reason why it cannot be read, or with None.
    matched: dict[str, InputError | None]
    unused: pd.DataFrame | None = None  # see `unused_variables`

    def of_samples(self, kept: np.ndarray) -> Self:
        """Keep only the samples that a mask marks, or those at some places, in their order."""
        assert isinstance(self.values, np.ndarray)
        if kept.dtype == bool and kept.all():
            return self
        return self._replace(
            assay=replace(self.assay, samples=self.assay.samples.iloc[kept]),
            values=self.values[kept],
            variables=Variables._make(table.iloc[kept] for table in self.variables),
            others=self.others.iloc[kept],
            unused=None if self.unused is None else self.unused.iloc[kept],
        )

"""What the model leaves out though it goes with the response: batches, codes' levels and gapped features."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse, special

from defpipe._inference.correction import FEWEST_FEATURES
from defpipe._notices.notice import Doubt, some
from defpipe._notices.study import CodesAsQuantity, GappedSuspects, UnmodelledBatch
from defpipe._reading.formats.numbers import is_number
from defpipe._reading.formats.vocabulary import is_batch_name, is_donor_name, is_event_name, is_time_name
from defpipe._solver.state import Floats
from defpipe._study.codes import could_be_codes
from defpipe._study.cohort import Cohort
from defpipe._study.study import RARELY, Study

TRIED_FEATURES = 2000
BROAD = 0.05  # the share of the features that must follow a variable whose name says nothing
FEWEST_VALUES = 8


class Omissions:
    """Looks for them in one response. All its tests are of what the covariates leave."""

    def __init__(self, study: Study, name: str, y: Floats, cohort: Cohort) -> None:
        self._study = study
        self._name = name
        self._y = y
        self._cohort = cohort

    def doubts(self, wants_background: bool) -> Iterator[Doubt]:
        """Find them all. `wants_background` says that the user counts on a batch being discounted."""
        yield from self._slopes_of_codes()
        yield from self._batches(wants_background and len(self._cohort.triage.usable) < FEWEST_FEATURES)
        if self._study.impute is None:
            yield from self._gapped_features()

    def _slopes_of_codes(self) -> Iterator[Doubt]:
        """Doubt a slope that fits neither side. If it fits one of them, the test holds."""
        for name, column in self._study.covariates.iloc[self._cohort.rows].items():
            if could_be_codes(column) and self._count_following(column, fitted=1):
                yield CodesAsQuantity(name, column.nunique())

    def _batches(self, is_unprotected: bool) -> Iterator[Doubt]:
        for name, values in self._study.others.items():
            is_named = is_batch_name(name)
            if not is_named and (is_event_name(name) or is_time_name(name) or is_donor_name(name)):
                continue
            column = values.iloc[self._cohort.rows]
            following = self._count_following(column, fitted=0)
            if following and (is_named or following >= BROAD * len(self._features)):
                yield UnmodelledBatch(
                    name,
                    column.nunique(),
                    following,
                    len(self._features),
                    is_numeric=all(is_number(str(level)) for level in column.dropna().unique()),
                    can_mislead=is_named and is_unprotected,
                    response=self._name,
                )

    def _gapped_features(self) -> Iterator[Doubt]:
        """Doubt leaving out a feature whose effect would pass to the features that follow it."""
        gapped = np.flatnonzero(self._cohort.triage.status == "missing")
        if not len(gapped):
            return
        table = pd.DataFrame(self._study.values[np.ix_(self._cohort.rows, gapped)], columns=gapped)
        table = table.loc[:, (table.count() >= FEWEST_VALUES) & (table.std() > 0)]
        with np.errstate(all="ignore"):
            z = table.corrwith(pd.Series(self._residual)).abs() * np.sqrt(table.count() - 1)
        suspects = z[2 * special.ndtr(-z.astype(float)) < self._study.chance_of_false_alarm / len(gapped)]
        if len(suspects):
            strongest_first = suspects.sort_values(ascending=False).index
            yield GappedSuspects(some(self._study.names[j] for j in strongest_first), response=self._name)

    def _count_following(self, column: pd.Series, fitted: int) -> int:
        """Count the features that clearly differ between a variable's levels. 0 unless the response does too.

        The model already has `fitted` columns of the variable.
        """
        codes, levels = pd.factorize(column.astype(object), use_na_sentinel=False)
        between = len(levels) - 1 - fitted
        within = self._cohort.m - 1 - between
        if between < 1 or within < len(levels) / 2:
            return 0
        if not _p_values(self._residual[None], codes, between, within)[0] < self._study.chance_of_false_alarm:
            return 0
        p_values = _p_values(self._features, codes, between, within)
        return int(np.count_nonzero(p_values < RARELY / len(p_values)))

    @cached_property
    def _residual(self) -> Floats:
        return self._cohort.standardise(self._y[None], self._cohort.space())[0][0]

    @cached_property
    def _features(self) -> Floats:
        usable = self._cohort.triage.usable
        some_of_them = self._cohort.features(self._study.values, usable[:: 1 + len(usable) // TRIED_FEATURES])
        return self._cohort.standardise(some_of_them, self._cohort.space())[0]


def _p_values(rows: Floats, codes: np.ndarray, between: int, within: int) -> Floats:
    """Test each row, of mean 0 and length 1, for a difference between levels: a one-way F-test."""
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    explained = ((members @ rows.T) ** 2 / np.bincount(codes)[:, None]).sum(axis=0)
    return special.betaincc(between / 2, within / 2, np.minimum(explained, 1))

"""A study without its values: what a job needs in order to name samples and features."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from defpipe._inference.panel import MODIFYING, places_by_term
from defpipe._notices.study import Modifier
from defpipe._study.cohort import Cohort

if TYPE_CHECKING:  # the jobs that only prepare and fit the matrix need no pandas
    from defpipe._study.setup import Setup

_UNTOLD = "It cannot be analysed. To see why, name it alone in `responses`."


@dataclass(frozen=True)
class Layout:
    samples: list[str]
    names: list[str]  # of the features
    annotations: dict[
        str, list
    ]  # original_name, symbol, chromosome, position, assay and term, with None for gaps
    asked: NDArray[np.intp]  # the features to report
    cohorts: list[Cohort]
    response_count: int
    unanalysed: dict[str, str]  # the responses that a pattern matched and that cannot be analysed, with why
    filtered: dict[str, str | None]  # the features that the filters removed for all, with any symbols
    modifier: Modifier | None

    @classmethod
    def of(cls, setup: "Setup") -> Self:
        """Take the names, annotations and cohorts from a study, and leave its values behind."""
        study = setup.study
        annotations = {
            str(name): column.to_numpy(object, na_value=None).tolist()
            for name, column in study.features.items()
        }
        return cls(
            list(study.matrix.index),
            study.names,
            annotations,
            setup.asked,
            setup.cohorts,
            len(setup.responses),
            {name: error.gist or _UNTOLD for name, error in setup.unanalysed.items()},
            study.filtered,
            study.modifier,
        )

    @cached_property
    def symbols(self) -> dict[str, str | None]:
        return dict(zip(self.names, self.annotations["symbol"], strict=True))

    @cached_property
    def feature_columns(self) -> dict[str, Any]:
        """The id and the annotations of each feature to report, as columns of a table."""
        import pandas as pd

        table = pd.DataFrame({"feature": self.names, **self.annotations}, dtype=object).iloc[self.asked]
        table = table.astype({"position": "Int64"}).assign(feature=table["feature"].infer_objects())
        is_modifying = table["term"] == MODIFYING
        table["term_id"] = table["feature"].astype(object).where(is_modifying, None)
        if self.modifier:
            table["feature"] = table["feature"].mask(
                is_modifying, table["feature"].str.removesuffix(self.modifier.suffix)
            )
        return dict(table.reset_index(drop=True).items())

    @cached_property
    def terms(self) -> list[np.ndarray]:
        """The places, among the features to report, of each family that is corrected apart."""
        return places_by_term(np.array(self.annotations["term"])[self.asked] == MODIFYING, len(self.asked))

    def by_term(self, cohort: int, columns: np.ndarray) -> list[np.ndarray]:
        """Split the places of some of a panel's columns likewise."""
        is_modifying = self.cohorts[cohort].is_modifying
        usable = self.cohorts[cohort].triage.usable
        return places_by_term(None if is_modifying is None else is_modifying[usable[columns]], len(columns))

    def shape(self, cohort: int) -> tuple[int, int]:
        """Count a cohort's samples and its usable features."""
        return len(self.cohorts[cohort].rows), len(self.cohorts[cohort].triage.usable)

    def copies_of(self, cohort: int, features: Iterable[str]) -> dict[str, dict[str, int]]:
        """Name the copies of those of the features that have any, each with −1 if it is a mirror image."""
        triage = self.cohorts[cohort].triage
        wanted = set(features)
        return {
            self.names[twin]: {self.names[copy]: triage.sign_of(copy) for copy in copies}
            for twin, copies in triage.copies.items()
            if self.names[twin] in wanted
        }

    def samples_of(self, cohort: int) -> list[str]:
        """Name the rows of a cohort's panel."""
        return [self.samples[row] for row in self.cohorts[cohort].rows]

    def usable_names(self, cohort: int) -> list[str]:
        """Name the columns of a cohort's panel."""
        return [self.names[j] for j in self.cohorts[cohort].triage.usable]

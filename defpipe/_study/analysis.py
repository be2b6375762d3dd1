"""Everything that can be decided, and refused, before anything is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from defpipe._config.methods import MethodOptions
from defpipe._errors import InputError, listing, suggestion
from defpipe._inference.interface import GUARDED_BELOW, Question
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import resolve_penalty
from defpipe._solver.state import Floats
from defpipe._study import limits, variables
from defpipe._study.cohort import Cohort
from defpipe._study.prepare import make_panel, triage
from defpipe._study.records import Group, Response

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Data:
    """A study in memory. The tables have the matrix's rows."""

    values: Floats  # samples × features
    names: list[str]
    responses: pd.DataFrame
    covariates: pd.DataFrame
    weights: pd.Series | None = None
    feature_weights: pd.Series | None = None
    passing: dict[bytes, Mask] = field(
        default_factory=dict
    )  # the features that filters keep, by a cohort's rows


@dataclass
class Analysis:
    data: Data
    options: MethodOptions
    asked: NDArray[np.intp]  # the features to report
    allowed: Mask  # the samples that may be fitted on
    apart: int = -1  # a feature that is never merged with its copies
    groups: list[Group] = field(default_factory=list)
    responses: list[Response] = field(default_factory=list)
    reading: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def panel(self, group: int) -> Panel:
        cohort, sorting = self.groups[group].cohort, self.groups[group].triage
        names, samples = np.array(self.data.names), np.array(self.data.responses.index, str)
        return make_panel(self.data.values, names, samples, cohort, sorting.usable, sorting.families)

    def columns(self, group: int) -> NDArray[np.int32]:
        """Where the features that were asked for, and are usable, stand in the group's panel."""
        return np.flatnonzero(np.isin(self.groups[group].triage.usable, self.asked)).astype(np.int32)

    def add_response(self, name: str) -> None:
        data, options, subject = self.data, self.options, f"the response {name!r}"
        rows = self._complete_rows(subject, data.responses[name], data.weights)
        coded = variables.code_response(data.responses[name].iloc[rows], options.family_of(name))
        weighted = data.weights is not None or data.feature_weights is not None
        limits.check_combination(options, name, coded.family, weighted)
        group = self._group_for(subject, rows)
        cohort, p = self.groups[group].cohort, len(self.groups[group].triage.usable)
        penalty = resolve_penalty(options.penalty, cohort.m, p - 1)
        self.warnings += limits.check_response(name, coded, cohort)
        self.warnings += limits.check_skew(name, coded, cohort)
        if options.method == "wald":
            self.warnings += limits.check_wald(name, coded, cohort, options.wald_variance)
        if options.method == "robust":
            self.warnings += limits.check_robust(name, coded)
        if options.method in ("ols", "wald"):
            limits.check_low_dimensional(options.method, subject, cohort, p)
        else:
            # Only the plain statistic is bounded by √m.
            tests = len(self.columns(group)) if options.method == "def" else 0
            self.warnings += limits.check_power(subject, cohort, penalty, p - 1, tests, options.fdr)

        weights = None if data.weights is None else variables.check_weights(data.weights.iloc[rows])
        settings = options.model_dump(include={"method", "confidence_level", "intervals", "wald_variance"})
        settings |= {"rule": options.penalty, "guard_below": self._guard_below(options.method)}
        question = Question(coded.values, penalty, family=coded.family, weights=weights, **settings)
        self.responses.append(Response(name, group, question, coded.case))
        dropped = int(self.allowed.sum()) - len(rows)
        gaps = f", after {dropped:,} with a gap in it or in a covariate were dropped" if dropped else ""
        self.reading.append((f"Response {name}", f"{coded.description}. {len(rows):,} samples{gaps}."))

    def add_network(self) -> Response:
        """The network's samples and settings. Its question has no y: each feature takes that part in turn."""
        options, subject = self.options, "the network"
        if self.data.feature_weights is not None or options.feature_family != "gaussian":
            raise InputError("The network is defined for unweighted Gaussian features. Run it on its own.")
        group = self._group_for(subject, self._complete_rows(subject))
        cohort, p = self.groups[group].cohort, len(self.groups[group].triage.usable)
        if p < 2:
            raise InputError("A network needs at least two features that vary and are not copies.")
        penalty = resolve_penalty(options.penalty, cohort.m, p - 2)
        self.warnings += limits.check_power(subject, cohort, penalty, p - 2, p * (p - 1) // 2, options.fdr)
        settings = options.model_dump(include={"confidence_level", "intervals"})
        return Response(
            "network", group, Question(np.empty(0), penalty, guard_below=self._guard_below("def"), **settings)
        )

    def _guard_below(self, method: str) -> float:
        return GUARDED_BELOW if (method, self.options.tails) == ("def", "guarded") else 0.0

    def _complete_rows(self, subject: str, *own: pd.Series | None) -> NDArray[np.intp]:
        complete = self.allowed & self.data.covariates.notna().to_numpy(bool).all(axis=1)
        for column in (*own, self.data.feature_weights):
            if column is not None:
                complete &= column.notna().to_numpy()
        limits.check_enough(subject, int(complete.sum()))
        return np.flatnonzero(complete)

    def _group_for(self, subject: str, rows: NDArray[np.intp]) -> int:
        for index, group in enumerate(self.groups):
            if np.array_equal(group.cohort.rows, rows):
                return index
        data, family = self.data, self.options.feature_family
        levels = self._covariate_levels(subject, rows)
        coded, owners = variables.code_covariates(data.covariates.iloc[rows], levels)
        limits.check_enough(subject, len(rows), len(coded))
        variables.check_independent(coded, owners)
        weights = data.feature_weights
        cohort = Cohort(
            rows,
            coded,
            np.ones(len(rows)) if weights is None else variables.check_weights(weights.iloc[rows]),
        )
        sorting = triage(
            data.values, data.names, cohort, family, self.asked, data.passing.get(rows.tobytes()), self.apart
        )
        self.warnings += limits.check_features(subject, sorting, data.names, self.asked, family)
        if sorting.summary:
            self.reading.append(("Set aside", f"For {subject}: {sorting.summary}."))
        self.groups.append(Group(cohort, sorting, levels))
        return len(self.groups) - 1

    def _covariate_levels(self, subject: str, rows: NDArray[np.intp]) -> dict[str, list]:
        levels = {}
        for name, column in self.data.covariates.items():
            if column.nunique() < 2:
                raise InputError(
                    f"The covariate {name!r} is constant, so collinear with the intercept. Drop it."
                )
            if len(present := variables.levels_of(column.iloc[rows])) < 2:
                self.warnings.append(
                    f"The covariate {name!r} is constant in the samples of {subject}: not used."
                )
                continue
            levels[name] = present
            if (
                entry := (f"Covariate {name}", variables.describe_covariate(column, present))
            ) not in self.reading:
                self.reading.append(entry)
        return levels


def plan_analysis(
    data: Data,
    options: MethodOptions,
    features: Sequence[str] | None = None,
    held_out: Mask | None = None,
    apart: int = -1,
) -> Analysis:
    options.check_family(data.responses.columns)
    asked = (
        np.arange(len(data.names)) if features is None else find_features(features, data.names, "`features`")
    )
    allowed = np.ones(len(data.values), bool) if held_out is None else ~held_out
    analysis = Analysis(data, options, np.unique(asked), allowed, apart)
    for name in data.responses:
        analysis.add_response(name)
    return analysis


def find_features(wanted: Sequence[str], names: list[str], source: str) -> NDArray[np.intp]:
    found = pd.Index(names).get_indexer(list(wanted))
    if unknown := [name for name, j in zip(wanted, found, strict=True) if j < 0]:
        raise InputError(
            f"{source} names features that are not in the matrix, or were filtered out: {listing(unknown)}."
            f"{suggestion(unknown[0], names)}"
        )
    return found

"""Everything that can be decided, and refused, before anything is fitted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from defpipe._config.methods import MethodOptions
from defpipe._errors import InputError, listing, said_once, suggestion
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import resolve_penalty
from defpipe._solver.state import Indices
from defpipe._study import limits, variables
from defpipe._study.cohort import Cohort
from defpipe._study.design_checks import check_design, undeclared_labels
from defpipe._study.dropped import check_dropped, check_times
from defpipe._study.repeats import check_repeats, find_donor_clues
from defpipe._study.study import Study
from defpipe._study.triage import sort_features
from defpipe._terminal import counted

_NARROWING = {"Only in the matrix": "The sheet lacks", "Subset": "See `subset`:", "Units": "See `unit`:"}


class Response(NamedTuple):
    """A response's name, the index of its cohort, and the question that it asks."""

    name: str
    cohort: int
    question: Question
    case: str | None = None  # the level that a positive statistic points to: a class, or the event


class Setup:
    """A study's cohorts, and the question that each response asks of its own."""

    def __init__(
        self, study: Study, options: MethodOptions, features: Sequence[str] | None = None, apart: int = -1
    ) -> None:
        """Check and code every response, and form the cohorts.

        `features` are those to report, or None for all. Feature `apart` is never a duplicate.
        """
        options.check_family([origin.variable for origin in study.origins.values()])
        self.study = study
        self.options = options
        self._apart = apart
        self.asked = np.arange(len(study.names))
        if features is not None:
            self.asked = np.unique(find_features(_by_id(features, study), study.names, "`features`"))
        self.cohorts: list[Cohort] = []
        self.reading = list(study.reading)
        self._narrowed = "".join(
            f" {_NARROWING[label]} {text}" for label, text in study.reading if label in _NARROWING
        )
        self._donor_clues = find_donor_clues(study)
        self.responses: list[Response] = []
        by_response: dict[str, list[str]] = {}
        for name in study.responses:
            self.warnings = by_response[name] = []
            self.responses.append(self._response(name))
        self.warnings = [*study.warnings, *said_once(by_response)]

    def panel(self, cohort: int) -> Panel:
        """Build the panel of the cohort with this index."""
        return self.cohorts[cohort].panel(self.study.values, self.study.names, self.study.matrix.index)

    def columns(self, cohort: int) -> Indices:
        """Find where the features that were asked for, and are usable, stand in the cohort's panel."""
        return np.flatnonzero(np.isin(self.cohorts[cohort].triage.usable, self.asked)).astype(np.int32)

    def _response(self, name: str) -> Response:
        """Check one response, code it under its model, and find its cohort and penalty."""
        study = self.study
        options = self.options
        subject = f"the response {name!r}"
        event = study.events.get(name)
        origin = study.origins[name]
        if event:
            check_times(study, name, event)
        rows = self.complete_rows(subject, name)
        self.warnings += check_dropped(study, name, rows)
        column = study.responses[name].iloc[rows]
        family = options.family_of(origin.variable)
        if event:
            # One family for all responses is meant for those that are not times.
            named = family if isinstance(options.family, dict) else "auto"
            model, description = variables.code_survival(
                column, event._replace(values=event.values.iloc[rows]), named
            )
            if event.doubtful:
                self.warnings.append(
                    f"In {event.name!r}, {listing(event.levels)} was taken for the event. If it marks the "
                    "censored times, name the other level in `case`."
                )
            elif event.values.iloc[rows].all():
                self.warnings.append(
                    f"The response {name!r} has no censored time: all {len(rows):,} samples had the event. "
                    "If those without it were left out, the results are biased: put them back, with the time "
                    "of their last follow-up."
                )
        else:
            model, description = variables.code_response(column, family)
        self.warnings += check_design(study, name, rows, model, family != "auto")
        self.warnings += check_repeats(study, name, rows, self._donor_clues)
        limits.check_combination(
            options, name, model, study.weights is not None or study.feature_weights is not None
        )
        index = self.cohort_of(subject, rows)
        cohort = self.cohorts[index]
        p = len(cohort.triage.usable)
        penalty = resolve_penalty(options.penalty, cohort.m, p - 1)
        self.warnings += limits.check_response(name, model, cohort, options)
        if options.method in ("ols", "wald"):
            limits.check_low_dimensional(options.method, subject, cohort, p)
        else:
            # Only the plain statistic is bounded by √m.
            tests = len(self.columns(index)) if options.method == "def" else 0
            self.warnings += limits.check_power(subject, cohort, penalty, p - 1, tests, options.fdr)
        if study.weights is not None:
            model = replace(model, weights=variables.check_weights(study.weights.iloc[rows]))
        dropped = len(study.values) - len(study.held_out) - len(rows)
        why = "in another class, or with a gap" if origin.arranged else "with a gap in it or in a covariate"
        gaps = f", after {dropped:,} {why} were dropped" if dropped else ""
        self.reading.append((f"Response {name}", f"{description}. {len(rows):,} samples{gaps}."))
        case = ", ".join(event.levels) if event else model.case
        return Response(name, index, Question(model, penalty, options), case)

    def complete_rows(self, subject: str, response: str | None = None) -> NDArray[np.intp]:
        """Find the samples with no gap in the covariates, nor in what the `response` needs."""
        needed = self.study.variables_of(response)
        limits.check_filled(needed)
        gaps = {name: column.isna().to_numpy() for name, column in needed.items()}
        complete = np.ones(len(self.study.values), bool)
        complete[self.study.held_out] = False
        for absent in gaps.values():
            complete &= ~absent
        worst = sorted((name for name in gaps if gaps[name].any()), key=lambda name: -gaps[name].sum())[:3]
        causes = "".join(f" {name!r} has {counted(gaps[name].sum(), 'gap')}." for name in worst)
        limits.check_enough(subject, int(complete.sum()), {}, causes + self._narrowed)
        return np.flatnonzero(complete)

    def cohort_of(self, subject: str, rows: NDArray[np.intp]) -> int:
        """Return the index of the cohort with these `rows`, making and checking it if it is new."""
        for index, cohort in enumerate(self.cohorts):
            if np.array_equal(cohort.rows, rows):
                return index
        study = self.study
        family = self.options.feature_family
        weights = study.feature_weights
        levels = self._covariate_levels(subject, rows)
        covariates = study.covariates.iloc[rows]
        limits.check_enough(subject, len(rows), variables.count_columns(covariates, levels), self._narrowed)
        coded, owners = variables.code_covariates(covariates, levels)
        factor = variables.largest_factor(covariates, levels, owners)
        variables.check_independent(coded, owners, factor)
        precisions = np.ones(len(rows)) if weights is None else variables.check_weights(weights.iloc[rows])
        cohort = Cohort(rows, coded, precisions, levels, factor=factor)
        passing = study.passing.get(rows.tobytes())
        triage = sort_features(study.values, study.names, cohort, family, self.asked, passing, self._apart)
        self.warnings += limits.check_features(subject, triage, study, self.asked, family)
        if triage.summary:
            self.reading.append(("Set aside", f"For {subject}: {triage.summary}."))
        self.cohorts.append(replace(cohort, triage=triage))
        return len(self.cohorts) - 1

    def _covariate_levels(self, subject: str, rows: NDArray[np.intp]) -> dict[str, list]:
        """Find the levels of each covariate that varies in `rows`. Refuse one that varies nowhere."""
        levels = {}
        for name, column in self.study.covariates.items():
            if column.nunique() < 2:
                raise InputError(
                    f"The covariate {name!r} is constant, so collinear with the intercept. Drop it."
                )
            present = variables.levels_of(column.iloc[rows])
            if len(present) < 2:
                self.warnings.append(
                    f"The covariate {name!r} is constant in the samples of {subject}: not used."
                )
                continue
            levels[name] = present
            self.warnings += undeclared_labels(column.iloc[rows], "covariate")
            entry = f"Covariate {name}", variables.describe_covariate(column, present)
            if entry not in self.reading:
                self.reading.append(entry)
        return levels


def _by_id(wanted: Sequence[str], study: Study) -> list[str]:
    """Replace each symbol that is no feature's id by the ids of all the features that have it."""
    ids = set(study.names)
    found = []
    for name in wanted:
        if name not in ids and name in study.by_symbol:
            found += [study.names[j] for j in study.by_symbol[name]]
        else:
            found.append(name)
    return found


def find_features(wanted: Sequence[str], names: list[str], source: str) -> NDArray[np.intp]:
    """Find the positions of the `wanted` features in `names`. `source` says who asked, for the error."""
    found = pd.Index(names).get_indexer(list(wanted))
    if unknown := [name for name, j in zip(wanted, found, strict=True) if j < 0]:
        raise InputError(
            f"{source} names features that are not in the matrix, or were filtered out: {listing(unknown)}."
            f"{suggestion(unknown[0], names)}"
        )
    return found

"""Everything that can be decided, and refused, before anything is fitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from defpipe._config.methods import MethodOptions
from defpipe._config.patterns import is_pattern, matching
from defpipe._errors import InputError, counted, listing, subject_of, suggestion
from defpipe._inference.correction import FEWEST_FEATURES, Discount
from defpipe._inference.interface import Question
from defpipe._inference.models import Model
from defpipe._inference.panel import MODIFYING, Panel
from defpipe._inference.penalty import resolve_penalty
from defpipe._inference.variance import Resemblance
from defpipe._notices.notice import Decision, Notice, ResponseDoubt, some
from defpipe._notices.study import (
    ConstantCovariate,
    ConstantWithinGroups,
    FeaturesSetAside,
    FewGapsFilled,
    LinearTestTaken,
    ManyGaps,
    NearlyAllZero,
    RelatednessEstimated,
    ResponseCoded,
    ResponsesLeftOut,
    SuspectScale,
    TooFewForBackground,
)
from defpipe._solver.state import Indices
from defpipe._study import limits, variables
from defpipe._study.cohort import Cohort
from defpipe._study.design_checks import check_design
from defpipe._study.dropped import check_dropped, check_times
from defpipe._study.omissions import Omissions
from defpipe._study.related_samples import UNRELATED, VarianceFitter
from defpipe._study.repeats import check_repeats, find_donor_clues
from defpipe._study.response import Response
from defpipe._study.study import Study
from defpipe._study.triage import sort_features


class Setup:
    """A study's cohorts, and the question that each response asks of its own."""

    def __init__(
        self, study: Study, options: MethodOptions, features: Sequence[str] | None = None, apart: int = -1
    ) -> None:
        """Check and code every response, and form the cohorts.

        `features` are those to report, or None for all. Feature `apart` is never a duplicate.
        """
        options.check_family([*(origin.variable for origin in study.origins.values()), *study.unanalysed])
        self.study = study
        # A run's other keys may hold ids, and every question takes these to a Dask cluster.
        self.options = MethodOptions.model_validate(
            options.model_dump(include=set(MethodOptions.model_fields))
        )
        self.relatedness_keys = limits.relatedness_keys(study)
        limits.check_relatedness(self.relatedness_keys, study, options)
        self.is_weighted = study.weights is not None or study.feature_weights is not None
        self._variance_fitter = VarianceFitter(study) if study.relatedness else None
        self._apart = apart
        self.has_chosen_features = features is not None
        self.asked = np.arange(len(study.names))
        if features is not None:
            self.asked = np.unique(find_features(_by_id(features, study), study.names, "`features`"))
        self.cohorts: list[Cohort] = []
        self._cohort_indexes: dict[tuple, int] = {}  # by rows, τ, mix and discount
        self._columns: dict[int, Indices] = {}
        self.notices = [notice for notice in study.notices if self._still_holds(notice)]
        self._narrowed = limits.where_samples_went(study.notices)
        self._donor_clues = find_donor_clues(study)
        self.responses: list[Response] = []
        self.unanalysed = dict(study.unanalysed)
        for name in study.responses:
            before = len(self.notices)
            try:
                self.responses.append(self._response(name))
            except InputError as error:
                if study.origins[name].variable not in study.optional:
                    raise
                self.unanalysed[name] = error
                # A later response may share its samples, and so what was found of those.
                self.notices[before:] = (own for own in self.notices[before:] if _response_of(own) is None)
        self._leave_out_constant_within_groups()
        if self.unanalysed:
            first = str(next(iter(self.unanalysed.values())))
            if not self.responses:
                raise InputError(first)
            self.notices.append(ResponsesLeftOut(some(self.unanalysed), first))

    def _leave_out_constant_within_groups(self) -> None:
        """Leave out the responses that `groups` does not suit, if it suits others. If none, the run stops."""
        unsuited = {
            own.response: own.variable for own in self.notices if isinstance(own, ConstantWithinGroups)
        }
        if not 0 < len(unsuited) < len(self.responses):
            return
        self.responses = [response for response in self.responses if response.name not in unsuited]
        self.notices = [notice for notice in self.notices if _response_of(notice) not in unsuited]
        for name, variable in unsuited.items():
            why = f"It is constant within the groups of {variable!r}. Run it apart, with that as `unit`."
            self.unanalysed[str(name)] = InputError(why, gist=why)

    def _still_holds(self, notice: Notice) -> bool:
        """Whether one of the study's notices bears on these tests."""
        if isinstance(notice, SuspectScale | NearlyAllZero):  # other feature families expect such values
            return self.options.has_linear_features
        return not isinstance(notice, ManyGaps)  # each cohort names its own

    @property
    def analysed_rows(self) -> NDArray[np.intp]:
        """The samples that any response, or the network, uses."""
        return np.unique(np.concatenate([cohort.rows for cohort in self.cohorts]))

    def panel(self, cohort: int) -> Panel:
        """Build the panel of the cohort with this index."""
        study = self.study
        return self.cohorts[cohort].panel(study.values, study.names, study.matrix.index, study.relatedness)

    def columns(self, cohort: int) -> Indices:
        """Find where the features that were asked for, and are usable, stand in the cohort's panel."""
        if cohort not in self._columns:  # so that thousands of tasks can share one array
            is_asked = np.isin(self.cohorts[cohort].triage.usable, self.asked)
            self._columns[cohort] = np.flatnonzero(is_asked).astype(np.int32)
        return self._columns[cohort]

    def _response(self, name: str) -> Response:
        """Check one response, code it under its model, and find its cohort and penalty."""
        study = self.study
        options = self.options
        event = study.events.get(name)
        if event:
            check_times(study, name, event)
        rows = self.complete_rows(name)
        self.notices += check_dropped(study, name, rows)
        model, coded = self._code_response(name, rows)
        self.check_repeats(name, rows)
        limits.check_combination(options, name, model, self.is_weighted)
        index = self.cohort_of(name, rows)
        cohort = self.cohorts[index]
        p = len(cohort.triage.usable)
        penalty = resolve_penalty(options.penalty, cohort.m, p - 1)
        discount = Discount.of(options, p, penalty, self.is_weighted)
        if study.weights is not None:
            model = replace(model, weights=variables.check_weights(study.weights.iloc[rows]))
        question = Question(model, penalty, options, linear_only=bool(self.relatedness_keys))
        question = question.about(model, lambda: cohort.space().basis(), discount.whitens)
        self.notices += limits.check_response(name, model, cohort, options, question.model is not model)
        column = study.responses[name].iloc[rows]
        as_given = column.to_numpy(float) if variables.is_numeric(column) else model.y
        self.notices += limits.check_not_a_feature(name, as_given, cohort, study)
        self.notices += Omissions(study, name, question.model.y, cohort).doubts(options.background)
        if options.test.fits_all_at_once:
            limits.check_low_dimensional(options.method, subject_of(name), cohort, p)
        else:
            tests = len(self.columns(index)) if options.test.is_bounded else 0
            self.notices += limits.check_power(name, cohort, penalty, p - 1, tests, options.fdr)
        self.notices.append(coded)
        if question.linear_only and model.linear_scale:
            self.notices.append(LinearTestTaken(name, model.name, tuple(self.relatedness_keys)))
        resemblance = self._resemblance(name, question.model, cohort)
        index = self.treated_cohort(index, discount, resemblance or UNRELATED)
        if event:
            return Response(name, index, question, model, ", ".join(event.levels), None, resemblance)
        reference = variables.level_name(variables.levels_of(column)[0], column) if model.case else None
        return Response(name, index, question, model, model.case, reference, resemblance)

    def check_repeats(self, response: str | None, rows: NDArray[np.intp]) -> None:
        """Look for donors that repeat among the samples of a response or, for None, of the network."""
        self.notices += check_repeats(self.study, response, rows, self._donor_clues)

    def _code_response(self, name: str, rows: NDArray[np.intp]) -> tuple[Model, ResponseCoded]:
        """Code a response on these samples under its model, describe it, and warn if it looks amiss."""
        study = self.study
        column = study.responses[name].iloc[rows]
        family = self.options.family_of(study.origins[name].variable)
        if event := study.events.get(name):
            event = event._replace(values=event.values.iloc[rows])
            # One family for all responses is meant for those that are not times.
            named = family if isinstance(self.options.family, dict) else "auto"
            cohorts = None if study.sources is None else study.sources.cat.codes.to_numpy()[rows]
            model, coded = variables.code_survival(column, event, named, self.options.background, cohorts)
        else:
            model, coded = variables.code_response(column, family, self.options.response_transform)
        self.notices += check_design(study, name, rows, model, family != "auto")
        return model, replace(
            coded,
            samples=len(rows),
            dropped=len(study.values) - len(study.held_out) - len(rows),
            has_groups=bool(study.groups.size),
            is_arranged=study.origins[name].arranged,
        )

    def _resemblance(self, name: str, model: Model, cohort: Cohort) -> Resemblance | None:
        """Estimate how alike related samples are in a response, if there are groups or a kinship."""
        relatedness = self.study.relatedness
        if not (relatedness and self._variance_fitter):
            return None
        resemblance = self._variance_fitter.fit(cohort, model.y)
        self.notices += self._variance_fitter.doubts(name, cohort)
        sources = some(relatedness.groups), relatedness.kinship is not None
        self.notices.append(RelatednessEstimated(name, resemblance.share, resemblance.tau, *sources))
        return resemblance

    def treated_cohort(self, index: int, discount: Discount, resemblance: Resemblance = UNRELATED) -> int:
        """Return the index of the cohort that has the samples of a plain one, with this discount and τ."""
        cohort = self.cohorts[index]
        tau = resemblance.tau
        mix = resemblance.mix if tau else ()
        key = cohort.rows.tobytes(), tau, mix, discount
        if key not in self._cohort_indexes:
            n = len(cohort.rows)
            cells = n * min(n, len(cohort.triage.usable)) if discount.whitens else 0
            if self.study.relatedness and (spectrum := self.study.relatedness.spectrum(cohort.rows, mix)):
                cells += spectrum.cells
            self._cohort_indexes[key] = len(self.cohorts)
            self.cohorts.append(replace(cohort, tau=tau, mix=mix, discount=discount, eigenvector_cells=cells))
        return self._cohort_indexes[key]

    def complete_rows(self, response: str | None) -> NDArray[np.intp]:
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
        limits.check_enough(subject_of(response), int(complete.sum()), {}, causes + self._narrowed)
        return np.flatnonzero(complete)

    def cohort_of(self, response: str | None, rows: NDArray[np.intp]) -> int:
        """Return the index of the unwhitened cohort with these `rows`. Make and check it if it is new."""
        key = rows.tobytes(), 0.0, (), Discount()
        if key in self._cohort_indexes:
            return self._cohort_indexes[key]
        study = self.study
        family = self.options.feature_family
        weights = study.feature_weights
        subject = subject_of(response)
        levels = self._covariate_levels(response, rows)
        covariates = study.covariates.iloc[rows]
        limits.check_enough(subject, len(rows), variables.count_columns(covariates, levels), self._narrowed)
        coded, owners = variables.code_covariates(covariates, levels)
        factor = variables.largest_factor(covariates, levels, owners)
        precisions = np.ones(len(rows)) if weights is None else variables.check_weights(weights.iloc[rows])
        cohort = Cohort(rows, coded, precisions, levels, largest_factor=factor)
        variables.check_independent(coded, owners, cohort.factor)
        passing = study.passing.get(rows.tobytes())
        is_modifying = (study.features["term"] == MODIFYING).to_numpy() if study.modifier else None
        cohort = replace(cohort, is_modifying=is_modifying)
        triage = sort_features(study.values, study.names, cohort, family, self.asked, passing, self._apart)
        self.notices += limits.check_features(subject, triage, study, self.asked, family)
        if triage.filled:
            self.notices.append(FewGapsFilled(response, triage.filled))
        if self.options.background and len(triage.usable) < FEWEST_FEATURES:
            self._note_once(TooFewForBackground(FEWEST_FEATURES))
        if triage.set_aside:
            self.notices.append(FeaturesSetAside(response, triage.set_aside))
        self._cohort_indexes[key] = len(self.cohorts)
        self.cohorts.append(replace(cohort, triage=triage))
        return self._cohort_indexes[key]

    def _covariate_levels(self, response: str | None, rows: NDArray[np.intp]) -> dict[str, list]:
        """Find the levels of each covariate that varies in `rows`. Refuse one that varies nowhere."""
        levels = {}
        for name, column in self.study.covariates.items():
            if column.nunique() < 2:
                raise InputError(
                    f"The covariate {name!r} is constant, so collinear with the intercept. Drop it."
                )
            present = variables.levels_of(column.iloc[rows])
            if len(present) < 2:
                self.notices.append(ConstantCovariate(name, response=response))
                continue
            levels[name] = present
            self._note_once(variables.describe_covariate(column, present))
        return levels

    def _note_once(self, decision: Decision) -> None:
        if decision not in self.notices:
            self.notices.append(decision)


def _response_of(notice: Notice) -> str | None:
    """Name the response that a notice concerns alone, if any."""
    kinds = ResponseDoubt, ResponseCoded, LinearTestTaken, RelatednessEstimated
    return notice.response if isinstance(notice, kinds) else None


def _by_id(wanted: Sequence[str], study: Study) -> list[str]:
    """Replace each symbol or pattern that is no feature's id by the ids of all the features that it names.

    A feature's modifying term goes with it.
    """
    ids = set(study.names)
    found = []
    for name in wanted:
        symbols = matching(name, study.by_symbol) if is_pattern(name) else {name} & study.by_symbol.keys()
        by_symbol = [study.names[j] for symbol in symbols for j in study.by_symbol[symbol]]
        by_pattern = matching(name, study.names) if is_pattern(name) else []
        found += [name] if name in ids else [*by_pattern, *by_symbol] or [name]
    terms = [name + study.modifier.suffix for name in found] if study.modifier else []
    return [*found, *ids.intersection(terms)]


def find_features(wanted: Sequence[str], names: list[str], source: str) -> NDArray[np.intp]:
    """Find the positions of the `wanted` features in `names`. `source` says who asked, for the error."""
    found = pd.Index(names).get_indexer(list(wanted))
    if unknown := [name for name, j in zip(wanted, found, strict=True) if j < 0]:
        raise InputError(
            f"{source} names features that are not in the matrix, or were filtered out: {listing(unknown)}."
            f"{suggestion(unknown[0], names)}"
        )
    return found

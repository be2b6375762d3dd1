"""The one builder of a study: what was read, from files or from Python, checked and put in order."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions, Roles
from defpipe._errors import InputError, listing, naming_files, suggestion
from defpipe._notices.files import TextLikeQuantity
from defpipe._notices.notice import Notice, some
from defpipe._notices.study import FeatureList, SampleList
from defpipe._reading.joined import Joined, Variables
from defpipe._study.classes import comparisons, unknown_as_gaps, with_baselines
from defpipe._study.codes import with_codes_as_levels
from defpipe._study.events import code_event
from defpipe._study.follow_up import with_follow_up
from defpipe._study.modifiers import code_modifier, with_terms
from defpipe._study.preparation import Prepared, pool_units, prepare_matrix
from defpipe._study.related_samples import relate_samples
from defpipe._study.study import Event, Origin, Study

# Takes a mask of the samples that may be fitted on, and the rows that each response is analysed on.
Preparer = Callable[[np.ndarray, list[np.ndarray]], Prepared]


def build_study(read: Joined) -> Study:
    """Make a study of one matrix: pool the units, code the responses, and prepare the values."""
    pooled = pool_units(read)
    return assemble(pooled.read, partial(prepare_matrix, pooled))


def assemble(read: Joined, prepare: Preparer) -> Study:
    """Code the variables of some samples, and join them to the values that `prepare` then gives."""
    source = read.assay.source
    options = source.options
    roles = read.roles
    samples = pd.Index(list(read.assay.samples), dtype=object)
    if unknown := [name for name in roles.new_samples if name not in samples]:
        raise source.error(
            f"`new_samples` names {listing(unknown)}. Each must be in the matrix and have a row in the "
            f"sample sheet, where its response may be empty.{suggestion(unknown[0], samples)}"
        )
    variables = Variables._make(table.set_axis(samples) for table in read.variables)
    variables = variables._replace(covariates=variables.covariates.assign(**dict(variables.modifier.items())))
    known = ~samples.isin(roles.new_samples)
    adjustable = known & _are_complete(variables.covariates, variables.groups)
    complete = adjustable & _are_complete(variables.weights, variables.feature_weights)

    with naming_files(options.matrix, options.samples, unless=[read.kinship.origin] if read.kinship else []):
        relatedness = relate_samples(read, variables)
        responses, events, origins, unanalysed = _code_responses(read, variables, complete)
        covariates = with_baselines(
            with_codes_as_levels(variables.covariates, source.notices), roles.reference
        )
        arms = code_modifier(covariates, variables.modifier, complete, source.notices)
    # Filters see only the samples that each response is analysed on.
    masks = [
        complete & (column.notna() & (events[name].values.notna() if name in events else True)).to_numpy()
        for name, column in responses.items()
    ]
    cohorts = [*map(np.flatnonzero, [*masks, adjustable] if roles.needs_all else masks)]

    prepared = prepare(known, cohorts)
    source.notices += [SampleList(some(samples)), FeatureList(some(prepared.features.index))]
    features, values, passing = with_terms(prepared, arms, known)
    return Study(
        pd.DataFrame(values, samples, features.index, copy=False),
        responses,
        covariates,
        _only_column(variables.weights),
        _only_column(variables.feature_weights),
        list(source.notices),
        features,
        held_out=np.flatnonzero(~known).tolist(),
        passing=passing,
        sheet_ids=read.sheet_ids,
        events=events,
        origins=origins,
        others=read.others.set_axis(samples),
        unused=(read.others if read.unused is None else read.unused).set_axis(samples),
        filtered=prepared.filtered,
        gap_meaning=prepared.gap_meaning,
        impute=prepared.impute,
        modifier=arms.modifier if arms else None,
        groups=variables.groups,
        relatedness=relatedness,
        optional=frozenset(read.matched),
        unanalysed=unanalysed,
    )


def _are_complete(*tables: pd.DataFrame) -> np.ndarray:
    """Mark the samples that have no gap in any of the tables."""
    return np.all([table.notna().to_numpy(bool).all(axis=1) for table in tables], axis=0)


def _only_column(table: pd.DataFrame) -> pd.Series | None:
    return table.iloc[:, 0] if table.shape[1] else None


def _code_responses(
    read: Joined, variables: Variables, complete: np.ndarray
) -> tuple[pd.DataFrame, dict[str, Event], dict[str, Origin], dict[str, InputError]]:
    """Make a response for each comparison.

    Also returns the events and the origins by response, and why any that a pattern matched was left out.
    """
    roles = read.roles
    source = read.assay.source
    unreadable = {name: why for name, why in read.matched.items() if why}
    events = {
        time: code_event(variables.events[name], roles.case.get(name), roles.reference.get(name))
        for time, name in roles.event.items()
    }
    source.notices[:] = (_about_responses(notice, variables.responses) for notice in source.notices)
    readable = variables.responses.drop(columns=list(unreadable))
    responses = unknown_as_gaps(readable, _named_levels(source.options, roles), source.notices)
    for time, name in roles.follow_up.items():
        if time in responses:
            follow_up = variables.follow_ups[name]
            responses[time] = with_follow_up(responses[time], follow_up, events[time], source.notices)
    responses, origins, refused = comparisons(
        responses, complete, roles.case, roles.reference, roles.event, read.matched
    )
    return responses, events, origins, unreadable | refused


def _about_responses(notice: Notice, responses: Iterable[str]) -> Notice:
    """Mark a doubt about a response's text. Levels do for a covariate, but would split a response."""
    if isinstance(notice, TextLikeQuantity) and notice.variable.casefold() in map(str.casefold, responses):
        return replace(notice, is_response=True)
    return notice


def _named_levels(options: InputOptions, roles: Roles) -> dict[str, list[str]]:
    """Collect the levels that the user has named for each response, and so regards as classes."""
    subset = {name.casefold(): levels for name, levels in options.subset.items()}
    return {
        name: [
            *subset.get(name.casefold(), ()),
            *filter(None, (roles.case.get(name), roles.reference.get(name))),
        ]
        for name in roles.responses
    }

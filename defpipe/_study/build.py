"""The one builder of a study: what was read, from files or from Python, checked and put in order."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions, Roles
from defpipe._errors import InputError, listing, naming_files, suggestion
from defpipe._notices.files import TextLikeQuantity, VariableFound
from defpipe._notices.notice import Doubt, Notice, some
from defpipe._notices.study import FeatureList, NearlyAllZero, SampleList
from defpipe._reading.feature_names import name_features
from defpipe._reading.formats.source import Source
from defpipe._reading.joined import Joined, Variables
from defpipe._study import filters, gaps, name_checks
from defpipe._study.classes import comparisons, unknown_as_gaps, with_baselines
from defpipe._study.codes import with_codes_as_levels
from defpipe._study.events import code_event, with_follow_up
from defpipe._study.related_samples import relate_samples
from defpipe._study.scales import check_scale
from defpipe._study.study import Event, Origin, Study
from defpipe._study.transforms import transform
from defpipe._study.units import combine_units
from defpipe._study.zeros import nearly_all_zero


def build_study(read: Joined) -> Study:
    """Make a study of what was read: pool the units, code the responses, and prepare the values."""
    source = read.assay.source
    options = source.options
    roles = read.roles
    transformed = None
    if options.unit:
        check_scale(source, read.values, np.arange(len(read.assay.samples)))
        read, transformed = combine_units(read)
    samples = pd.Index(list(read.assay.samples), dtype=object)
    if unknown := [name for name in roles.new_samples if name not in samples]:
        raise source.error(
            f"`new_samples` names {listing(unknown)}. Each must be in the matrix and have a row in the "
            f"sample sheet, where its response may be empty.{suggestion(unknown[0], samples)}"
        )
    variables = Variables._make(table.set_axis(samples) for table in read.variables)
    known = ~samples.isin(roles.new_samples)
    adjustable = known & _are_complete(variables.covariates, variables.groups)
    complete = adjustable & _are_complete(variables.weights, variables.feature_weights)

    with naming_files(options.matrix, options.samples, unless=[read.kinship.origin] if read.kinship else []):
        relatedness = relate_samples(variables.groups, read.kinship, read.sheet_ids, source.notices)
        responses, events, origins, unanalysed = _code_responses(read, variables, complete)
        covariates = with_baselines(
            with_codes_as_levels(variables.covariates, source.notices), roles.reference
        )
    # Filters see only the samples that each response is analysed on.
    masks = [
        complete & (column.notna() & (events[name].values.notna() if name in events else True)).to_numpy()
        for name, column in responses.items()
    ]
    cohorts = [*map(np.flatnonzero, [*masks, adjustable] if roles.needs_all else masks)]

    assert isinstance(read.values, np.ndarray)
    gap_meaning = gaps.meaning_of_gaps(read.values, source.holds_intensities)
    feature_doubts = [*_check_features(read)]
    every_feature = name_features(read.assay)
    features, values, passing = _prepare(read, every_feature, transformed, known, cohorts)
    symbols = every_feature["symbol"].drop(features.index).astype(object)
    if options.impute:
        source.notices += gaps.impute(values, known, gap_meaning)
    else:
        source.notices += gaps.check_gaps(values, known, gap_meaning, options.impute)
    return Study(
        pd.DataFrame(values, samples, features.index, copy=False),
        responses,
        covariates,
        _only_column(variables.weights),
        _only_column(variables.feature_weights),
        [*source.notices, *feature_doubts, SampleList(some(samples)), FeatureList(some(features.index))],
        features,
        held_out=np.flatnonzero(~known).tolist(),
        passing=passing,
        sheet_ids=read.sheet_ids,
        events=events,
        origins=origins,
        others=read.others.set_axis(samples),
        unused=(read.others if read.unused is None else read.unused).set_axis(samples),
        filtered=symbols.where(symbols.notna(), None).to_dict(),
        gap_meaning=gap_meaning,
        impute=options.impute,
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


def _check_features(read: Joined) -> Iterator[Doubt]:
    """Warn of rows that are no genes. This must see the values before the transform."""
    assert isinstance(read.values, np.ndarray)
    features = read.assay.features
    names = list(features["original_name"])
    yield from name_checks.date_names(names, list(features["symbol"].dropna()))
    found = (notice for notice in read.assay.source.notices if isinstance(notice, VariableFound))
    is_also_sheet = any(variable.place == "features" for variable in found)
    yield from name_checks.clinical_features(
        names, read.values, list(read.variables.responses), is_also_sheet
    )
    yield from name_checks.nested_features(names, read.values)


def _prepare(
    read: Joined,
    features: pd.DataFrame,
    transformed: np.ndarray | None,
    known: np.ndarray,
    cohorts: list[np.ndarray],
) -> tuple[pd.DataFrame, np.ndarray, dict[bytes, np.ndarray]]:
    """Check, transform and filter the values.

    Returns the features that some cohort keeps, their values, and each cohort's mask of them by its rows.
    `transformed` is given if combining units has applied the transform already.
    """
    assay = read.assay
    values = read.values
    assert isinstance(values, np.ndarray)
    source = assay.source
    # A cohort with no samples is refused later, by name.
    distinct = {rows.tobytes(): rows for rows in cohorts if len(rows)} or {b"": np.arange(len(values))}
    if not source.options.unit:
        check_scale(source, values, np.unique(np.concatenate(list(distinct.values()))))
    nearly_zero = {key: nearly_all_zero(values, rows) for key, rows in distinct.items()}
    passing = {key: filters.expressed(source, values, rows) for key, rows in distinct.items()}
    # Every feature's ranks have the same variance, so with rank-normal it is judged first.
    ranked = source.options.transform == "rank-normal"
    if ranked:
        passing = _most_variable(source, values, distinct, passing)
    if transformed is None:
        transform(assay, values, known)
    else:
        values = transformed
    if not ranked:
        passing = _most_variable(source, values, distinct, passing)
    thin = np.any([nearly_zero[key] & passing[key] for key in distinct], axis=0)
    if thin.any():
        source.tell(NearlyAllZero(some(features.index[thin])))
    keep = np.any(list(passing.values()), axis=0)
    if not keep.all():
        features = features[keep]
        values = values[:, keep]
    return features, values, {key: mask[keep] for key, mask in passing.items()}


def _most_variable(
    source: Source, values: np.ndarray, cohorts: dict[bytes, np.ndarray], passing: dict[bytes, np.ndarray]
) -> dict[bytes, np.ndarray]:
    """Narrow each cohort's mask in `passing` to its most variable features."""
    return {key: filters.most_variable(source, values, rows, passing[key]) for key, rows in cohorts.items()}

"""From what was read to a study: the values checked, transformed and filtered."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions, Roles
from defpipe._errors import listing, naming_files, suggestion
from defpipe._reading.feature_names import name_features
from defpipe._reading.formats.source import Source
from defpipe._reading.kinship_files import read_kinship
from defpipe._reading.load import Joined, read_assay
from defpipe._study import filters, gaps, name_checks, value_checks
from defpipe._study.classes import comparisons, unknown_as_gaps, with_baselines
from defpipe._study.events import code_event, with_follow_up
from defpipe._study.related_samples import relate_samples
from defpipe._study.scales import check_scale
from defpipe._study.study import Study
from defpipe._study.transforms import transform
from defpipe._study.units import combine_units
from defpipe._terminal import counted


def load_study(options: InputOptions, roles: Roles) -> Study:
    """Read the files that the options name, and make a study of their checked and transformed values."""
    roles.check_roles()
    read = read_assay(options, roles)
    roles = read.roles
    unanalysed = {name: why for name, why in read.matched.items() if why}
    account = read.assay.source.account
    transformed = None
    if options.unit:
        check_scale(read.assay.source, read.values, np.arange(len(read.variables)))
        read, transformed = combine_units(read, roles)
    samples = pd.Index(list(read.assay.samples), dtype=object)
    if unknown := [name for name in roles.new_samples if name not in samples]:
        raise read.assay.source.error(
            f"`new_samples` names {listing(unknown)}. Each must be in the matrix and have a row in the "
            f"sample sheet, where its response may be empty.{suggestion(unknown[0], samples)}"
        )
    variables = read.variables.set_axis(samples)
    known = ~samples.isin(roles.new_samples)

    def complete(*names: str | None) -> np.ndarray:
        """Mark the samples, new ones aside, that have no gap in the covariates, groups or `names`."""
        needed = [*filter(None, (*names, *roles.covariates, *roles.groups))]
        return known & variables[needed].notna().to_numpy(bool).all(axis=1)

    groups = variables[list(dict.fromkeys(roles.groups))]
    kinship = read_kinship(roles.kinship, options, account) if roles.kinship else None
    readable = [name for name in roles.responses if name not in unanalysed]
    weighted = complete(roles.weights, roles.feature_weights)
    with naming_files(options.matrix, options.samples, unless=[kinship.origin] if kinship else []):
        relatedness = relate_samples(groups, kinship, read.sheet_ids, account)
        events = {
            time: code_event(variables[name], roles.case.get(name), roles.reference.get(name))
            for time, name in roles.event.items()
        }
        responses, warnings = unknown_as_gaps(variables[readable], _named_levels(options, roles))
        account.warnings += warnings
        for time, name in roles.follow_up.items():
            if time in readable:
                responses[time] = with_follow_up(responses[time], variables[name], events[time], account)
        responses, origins, refused = comparisons(
            responses, weighted, roles.case, roles.reference, roles.event, read.matched
        )
        covariates = with_baselines(variables[list(roles.covariates)], roles.reference)
    # Filters see only the samples that each response is analysed on.
    masks = [
        weighted & (column.notna() & (events[name].values.notna() if name in events else True)).to_numpy()
        for name, column in responses.items()
    ]
    if roles.needs_all:
        masks.append(complete())
    cohorts = [*map(np.flatnonzero, masks)]
    assert isinstance(read.values, np.ndarray)
    doubt = gaps.doubt_about_gaps(read.values, read.assay.source.holds_intensities)
    feature_warnings = [*_check_features(read, roles)]
    features, values, passing = _prepare(read, transformed, known, cohorts)
    if options.impute:
        gaps.impute(read.assay.source, values, known, doubt)
    else:
        gaps.warn_of_gaps(read.assay.source, values, known, doubt)
    account.warnings += feature_warnings
    account.note("Samples", f"{counted(len(samples), 'sample')}: {listing(samples)}.")
    account.note("Features", f"{counted(len(features), 'feature')}: {listing(features.index, 10)}.")
    return Study(
        pd.DataFrame(values, samples, features.index, copy=False),
        responses,
        covariates,
        variables.get(roles.weights),
        variables.get(roles.feature_weights),
        account.warnings,
        account.reading,
        features,
        held_out=np.flatnonzero(~known).tolist(),
        passing=passing,
        sheet_ids=read.sheet_ids,
        events=events,
        origins=origins,
        others=read.others.set_axis(samples),
        gap_remedy="They have no values to fill the gaps from." if options.impute else doubt,
        groups=groups,
        relatedness=relatedness,
        optional=frozenset(read.matched),
        unanalysed=unanalysed | refused,
    )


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


def _check_features(read: Joined, roles: Roles) -> Iterator[str]:
    """Warn of rows that are no genes. This must see the values before the transform."""
    assert isinstance(read.values, np.ndarray)
    features = read.assay.features
    names = list(features["original_name"])
    yield from name_checks.date_names(names, list(features["symbol"].dropna()))
    yield from name_checks.clinical_features(names, read.values, roles.responses)
    yield from name_checks.nested_features(names, read.values)


def _prepare(
    read: Joined, transformed: np.ndarray | None, known: np.ndarray, cohorts: list[np.ndarray]
) -> tuple[pd.DataFrame, np.ndarray, dict[bytes, np.ndarray]]:
    """Check, transform and filter the values.

    Returns the features that some cohort keeps, their values, and each cohort's mask of them by its rows.
    `transformed` is given if combining units has applied the transform already.
    """
    assay = read.assay
    values = read.values
    assert isinstance(values, np.ndarray)
    source = assay.source
    features = name_features(assay)
    # A cohort with no samples is refused later, by name.
    distinct = {rows.tobytes(): rows for rows in cohorts if len(rows)} or {b"": np.arange(len(values))}
    if not source.options.unit:
        check_scale(source, values, np.unique(np.concatenate(list(distinct.values()))))
    nearly_zero = {key: value_checks.nearly_all_zero(values, rows) for key, rows in distinct.items()}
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
    for warning in value_checks.zeros_warning(list(features.index[thin])):
        source.account.warn(warning)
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

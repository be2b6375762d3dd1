"""From what was read to a study: the values checked, transformed and filtered."""

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions, Roles
from defpipe._errors import listing, naming_files, suggestion
from defpipe._reading import selection
from defpipe._reading.load import Joined, read_assay
from defpipe._study import filters, value_checks
from defpipe._study.classes import code_event, comparisons, with_baselines
from defpipe._study.study import Study
from defpipe._study.transforms import transform
from defpipe._study.units import combine_units
from defpipe._terminal import counted


def load_study(options: InputOptions, roles: Roles) -> Study:
    roles.check_roles()
    read, transformed = read_assay(options, roles), None
    account = read.assay.source.account
    if options.unit:
        value_checks.check_scale(read.assay.source, read.values, np.arange(len(read.variables)))
        read, transformed = combine_units(read, roles)
    samples = pd.Index(list(read.assay.samples), dtype=object)
    if unknown := [name for name in roles.new_samples if name not in samples]:
        raise read.assay.source.error(
            f"`new_samples` names {listing(unknown)}. Each must be in the matrix and have a row in the "
            f"sample sheet, where its response may be empty.{suggestion(unknown[0], samples)}"
        )
    variables, known = read.variables.set_axis(samples), ~samples.isin(roles.new_samples)

    def complete(*names: str | None) -> np.ndarray:
        return known & variables[[*filter(None, (*names, *roles.covariates))]].notna().to_numpy(bool).all(
            axis=1
        )

    weighted = complete(roles.weights, roles.feature_weights)
    with naming_files(options.matrix, options.samples):
        responses, origins = comparisons(
            variables[list(roles.responses)], weighted, roles.case, roles.reference, roles.event
        )
        covariates = with_baselines(variables[list(roles.covariates)], roles.reference)
        events = {
            time: code_event(variables[name], roles.case.get(name), roles.reference.get(name))
            for time, name in roles.event.items()
        }
    # Filters see only the samples that each response is analysed on.
    masks = [
        weighted & complete(roles.event.get(name)) & own.notna().to_numpy() for name, own in responses.items()
    ]
    cohorts = [*map(np.flatnonzero, masks + [complete()] * roles.needs_all)]
    features, values, passing = _prepare(read, transformed, known, cohorts)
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
    )


def _prepare(
    read: Joined, transformed: np.ndarray | None, known: np.ndarray, cohorts: list[np.ndarray]
) -> tuple[pd.DataFrame, np.ndarray, dict[bytes, np.ndarray]]:
    """Check, transform and filter the values. Returns what some cohort keeps, and which does."""
    assay, values = read.assay, read.values
    assert isinstance(values, np.ndarray)
    source, features = assay.source, selection.name_features(assay)
    # A cohort with no samples is refused later, by name.
    distinct = {rows.tobytes(): rows for rows in cohorts if len(rows)} or {b"": np.arange(len(values))}
    if not source.options.unit:
        value_checks.check_scale(source, values, np.unique(np.concatenate(list(distinct.values()))))
    nearly_zero = {key: value_checks.nearly_all_zero(values, rows) for key, rows in distinct.items()}
    passing = {key: filters.expressed(source, values, rows) for key, rows in distinct.items()}
    if transformed is None:
        transform(assay, values, known)
    else:
        values = transformed
    passing = {
        key: filters.most_variable(source, values, rows, passing[key]) for key, rows in distinct.items()
    }
    thin = np.any([nearly_zero[key] & passing[key] for key in distinct], axis=0)
    for warning in value_checks.zeros_warning(list(features.index[thin])):
        source.account.warn(warning)
    if not (keep := np.any(list(passing.values()), axis=0)).all():
        features, values = features[keep], values[:, keep]
    filters.impute(source, values, known)
    value_checks.check_names(source, list(features["original_name"]), list(features["symbol"].dropna()))
    return features, values, {key: own[keep] for key, own in passing.items()}

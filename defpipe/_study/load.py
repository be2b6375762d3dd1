"""From what was read to a study: the values checked, transformed and filtered."""

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions, Roles
from defpipe._errors import listing, suggestion
from defpipe._reading import selection
from defpipe._reading.formats.tables import Assay
from defpipe._reading.load import read_assay
from defpipe._study import filters, value_checks
from defpipe._study.study import Study
from defpipe._study.transforms import transform
from defpipe._terminal import counted


def load_study(options: InputOptions, roles: Roles) -> Study:
    assay, values, variables, sheet_ids = read_assay(options, roles.variables)
    account, samples = assay.source.account, pd.Index(list(assay.samples), dtype=object)
    if unknown := [name for name in roles.new_samples if name not in samples]:
        raise assay.source.error(
            f"`new_samples` names {listing(unknown)}. Each must be in the matrix and have a row in the "
            f"sample sheet, where its response may be empty.{suggestion(unknown[0], samples)}"
        )
    variables, known = variables.set_axis(samples), ~samples.isin(roles.new_samples)
    # Filters see only the samples that each response is analysed on.
    cohorts = [
        np.flatnonzero(known & variables[own].notna().to_numpy(bool).all(axis=1)) for own in roles.needs
    ]
    features, values, passing = _prepare(assay, values, known, cohorts)
    account.note("Samples", f"{counted(len(samples), 'sample')}: {listing(samples)}.")
    account.note("Features", f"{counted(len(features), 'feature')}: {listing(features.index, 10)}.")
    matrix = pd.DataFrame(values, samples, features.index, copy=False)
    tables = (variables[list(roles.responses)], variables[list(roles.covariates)])
    weights = (variables.get(roles.weights), variables.get(roles.feature_weights))
    held_out = np.flatnonzero(~known).tolist()
    return Study(
        matrix, *tables, *weights, account.warnings, account.reading, features, held_out, passing, sheet_ids
    )


def _prepare(
    assay: Assay, values: np.ndarray, known: np.ndarray, cohorts: list[np.ndarray]
) -> tuple[pd.DataFrame, np.ndarray, dict[bytes, np.ndarray]]:
    """Check, transform and filter the values. Returns what some cohort keeps, and which does."""
    source, features = assay.source, selection.name_features(assay)
    # A cohort with no samples is refused later, by name.
    distinct = {rows.tobytes(): rows for rows in cohorts if len(rows)} or {b"": np.arange(len(values))}
    value_checks.check_scale(source, values, np.unique(np.concatenate(list(distinct.values()))))
    nearly_zero = {key: value_checks.nearly_all_zero(values, rows) for key, rows in distinct.items()}
    passing = {key: filters.expressed(source, values, rows) for key, rows in distinct.items()}
    transform(assay, values, known)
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

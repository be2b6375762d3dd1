"""From the files that the options name to one matched study."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import ValidationError

from defpipe._config.inputs import InputOptions
from defpipe._errors import InputError, StudyWarning, listing, suggestion
from defpipe._study import filters, selection, value_checks
from defpipe._study.lookup import find_variables, read_numbers
from defpipe._study.matching import Matcher
from defpipe._study.orientation import orient
from defpipe._study.readers.detect import read_matrix_file, read_sheet_file
from defpipe._study.readers.numbers import cell_text, is_gap
from defpipe._study.readers.source import Account, Source, counted
from defpipe._study.readers.tables import Assay, Sheet
from defpipe._study.transforms import transform


@dataclass(frozen=True)
class Study:
    """The samples that the matrix and the sheet share, with an account of how they were read."""

    matrix: pd.DataFrame
    """Samples × features, transformed and filtered: float64, finite or NaN, under unique names."""
    features: pd.DataFrame
    """original_name, symbol, chromosome and position for each column of the matrix."""
    variables: pd.DataFrame
    """The variables asked for: float64 with NaN, or text with None. Never transformed."""
    sheet_ids: dict[str, str]
    """The sheet's spelling of each sample's id, if they were joined by id."""
    passing: dict[bytes, np.ndarray]
    """For the rows of each cohort, which columns of the matrix pass the filters there."""
    reading: list[tuple[str, str]]
    warnings: list[str]


def load_study(
    options: InputOptions,
    names: Sequence[str],
    needs: Sequence[Sequence[str]] = ((),),
    held_out: Sequence[str] = (),
) -> Study:
    """Read and match the matrix and the sheet, and find the variables `names`.

    Each of `needs` lists the variables of one analysis. Filters see only the samples that have them all and
    are not `held_out`.
    """
    account = Account()
    assay, matcher = _read(options, names, account)
    assay, variables = _choose(assay, matcher, names)
    assay, values = _without_empty_samples(assay, selection.take_values(assay))
    # Dropping the file's own array here keeps the peak at two copies of the matrix.
    assay = replace(assay, values=np.broadcast_to(np.nan, assay.values.shape))
    samples = pd.Index(list(assay.samples), dtype=object)
    variables, known = variables.loc[assay.samples.index].set_axis(samples), ~samples.isin(held_out)
    cohorts = [
        np.flatnonzero(known & variables[list(own)].notna().to_numpy(bool).all(axis=1)) for own in needs
    ]
    features, values, passing = _prepare(assay, values, known, cohorts)
    account.note("Samples", f"{counted(len(samples), 'sample')}: {listing(samples)}.")
    account.note("Features", f"{counted(len(features), 'feature')}: {listing(features.index, 10)}.")
    matrix = pd.DataFrame(values, samples, features.index, copy=False)
    sheet_ids = matcher.spellings if matcher else {}
    return Study(matrix, features, variables, sheet_ids, passing, account.reading, account.warnings)


def read_matrix(
    path: str | PathLike[str],
    samples: str | PathLike[str] | None = None,
    *,
    orientation: Literal["auto", "features-in-rows", "samples-in-rows"] = "auto",
    layer: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read an expression matrix, exactly as a run would.

    Parameters
    ----------
    path
        The matrix file or 10x folder. The format is recognised by content.
    samples
        A sample sheet. Its ids settle the orientation, and only the samples that it lists are kept. They
        take its spelling of their ids, so that its columns join the result.
    orientation
        Which way the table lies, for when neither its format nor its ids show it.
    layer
        The layer of an h5ad file, or ``"raw"``. Without it, X.
    **options
        Any other configuration key about reading, such as ``worksheet``, ``id_column``, ``exclude``,
        ``transform``, ``impute``, ``min_expression`` or ``most_variable``.

    Returns
    -------
    pandas.DataFrame
        Samples × features in the file's order, as float64 with NaN for gaps. Both axes have unique text ids.

    Raises
    ------
    InputError
        If the file is damaged or could be read in more than one way.

    Warns
    -----
    StudyWarning
        If, for instance, the values look like raw counts or the sheet lacks some samples.
    """
    settings = {"matrix": path, "samples": samples, "orientation": orientation, "layer": layer, **options}
    study = load_study(_validated(settings), [])
    for message in study.warnings:
        warnings.warn(message, StudyWarning, stacklevel=2)
    study.matrix.rename(index=study.sheet_ids, inplace=True)
    return study.matrix


def read_sheet_table(path: Path) -> pd.DataFrame:
    """A small table as text cells, with None for gaps and with decimal points in its numbers."""
    sheet = read_sheet_file(Source(path, InputOptions.model_validate({}), Account(), is_matrix=False))
    columns = {}
    for at in range(len(sheet.names)):
        cells = sheet.text(at)
        values, _ = read_numbers(sheet.source, cells, sheet.lines_of(at))
        columns[at] = [
            None if is_gap(cell) else cell_text(value) if "," in cell and not np.isnan(value) else cell
            for cell, value in zip(cells, values, strict=True)
        ]
    return pd.DataFrame(columns, dtype=object).set_axis(sheet.names, axis=1)


def _validated(settings: dict[str, Any]) -> InputOptions:
    if isinstance(settings.get("exclude"), str):
        settings["exclude"] = [settings["exclude"]]
    try:
        return InputOptions.model_validate(settings)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        if key not in InputOptions.model_fields:
            raise InputError(
                f"There is no option {key!r}.{suggestion(key, InputOptions.model_fields)}"
            ) from None
        raise InputError(f"`{key}`: {problem['msg']}.") from None


def _read(options: InputOptions, names: Sequence[str], account: Account) -> tuple[Assay, Matcher | None]:
    assert options.matrix is not None
    table = read_matrix_file(Source(options.matrix, options, account, is_matrix=True))
    matcher = None
    if options.samples:
        matcher = Matcher(read_sheet_file(Source(options.samples, options, account, is_matrix=False)), names)
    return orient(table, matcher, names), matcher


def _choose(assay: Assay, matcher: Matcher | None, names: Sequence[str]) -> tuple[Assay, pd.DataFrame]:
    """Settle which rows are samples and which columns are features, and find the variables."""
    excluded_samples, excluded_features = selection.excluded(assay)
    assay = selection.without_samples(assay, selection.totals(assay.samples), "holding totals")
    sheet: Sheet | None = None
    # Labels that go by position must be attached before any sample is taken away.
    if matcher and matcher.sheet.by_position:
        assay, sheet = matcher.join(assay)
    assay = selection.without_samples(assay, excluded_samples, "named in `exclude`")
    selection.check_sample_ids(assay)
    if matcher and sheet is None:
        assay, sheet = matcher.join(assay)
    variables, used = find_variables(assay, sheet, names)
    assay = selection.without_features(assay, used, "used as variables")
    assay = selection.without_features(assay, excluded_features, "named in `exclude`")
    assay = selection.without_features(
        assay, selection.totals(assay.features["original_name"]), "holding totals"
    )
    assay = selection.without_features(assay, selection.blank_features(assay), "without a name or a number")
    assay = selection.without_features(assay, selection.text_features(assay), "holding text")
    return assay, variables


def _without_empty_samples(assay: Assay, values: np.ndarray) -> tuple[Assay, np.ndarray]:
    empty = np.isnan(values).all(axis=1)
    if not empty.any():
        return assay, values
    names = listing(assay.samples[empty])
    assay.source.account.warn(f"Left out {counted(empty.sum(), 'sample')} with no values at all: {names}.")
    return selection.without_samples(assay, assay.samples.index[empty], "with no values"), values[~empty]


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

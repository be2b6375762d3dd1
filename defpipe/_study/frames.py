"""From the arrays and tables of a Python caller to a study."""

from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions, check_groups
from defpipe._errors import InputError, listing
from defpipe._reading.annotation import annotate
from defpipe._reading.formats.files import input_files
from defpipe._reading.formats.source import Account, Source
from defpipe._reading.formats.tables import describe_features
from defpipe._reading.formats.vocabulary import is_event_name, is_time_name
from defpipe._solver.state import Floats
from defpipe._study.classes import comparisons, unknown_as_gaps
from defpipe._study.events import code_event
from defpipe._study.foreign_frames import (
    Unindexed,
    details_of,
    from_anndata,
    from_obs,
    from_polars,
    is_anndata,
)
from defpipe._study.gaps import doubt_about_gaps
from defpipe._study.kinship_objects import as_kinship
from defpipe._study.related_samples import relate_samples
from defpipe._study.study import Study
from defpipe._study.variables import is_numeric


class Named(NamedTuple):
    """A matrix whose features have names, and whose samples may have ids."""

    values: Floats
    ids: pd.Index | None
    names: list[str]


def from_frames(
    matrix: Any,
    y: Any,
    covariates: Any,
    weights: Any = None,
    feature_weights: Any = None,
    event: Any = None,
    annotation: str | PathLike[str] | None = None,
    groups: Any = None,
    kinship: Any = None,
) -> Study:
    """Make a study of a caller's objects, joining pandas objects by index and arrays by position."""
    values, ids, names = matrix if isinstance(matrix, Named) else as_matrix(matrix, "matrix")
    given = {
        "y": y,
        "covariates": covariates,
        "weights": weights,
        "feature_weights": feature_weights,
        "event": event,
        "groups": groups,
    }
    given = {
        role: from_polars(from_obs(matrix, item) if is_anndata(matrix) else item)
        for role, item in given.items()
    }
    if ids is None:
        indexes = (item.index for item in given.values() if isinstance(item, pd.Series | pd.DataFrame))
        ids = next(indexes, pd.RangeIndex(len(values))).map(str)
    if len(ids) != len(values):
        raise InputError(
            f"The matrix has {len(values):,} rows for {len(ids):,} samples. Put samples in rows."
        )
    warnings: list[str] = []
    tables = {role: _align(item, role, ids, warnings) for role, item in given.items()}
    if y is not None and tables["y"].shape[1] == 0:
        raise InputError("y has no columns. Give it one for each response.")
    for role in ("weights", "feature_weights"):
        if tables[role].shape[1] > 1:
            raise InputError(f"{role} has {tables[role].shape[1]} columns. Give one number for each sample.")
    account = Account(warnings=warnings)
    check_groups(tables["groups"].columns, tables["covariates"].columns, tables["y"].columns)
    kinship = None if kinship is None else as_kinship(kinship, ids, account)
    filled = ~np.isnan(values).all(axis=1)
    if values.size and not filled.all():
        warnings.append(f"Samples with no values in the matrix are dropped: {listing(ids[~filled])}.")
        values = values[filled]
        tables = {role: table[filled] for role, table in tables.items()}
    weights = None if weights is None else tables["weights"].iloc[:, 0]
    feature_weights = None if feature_weights is None else tables["feature_weights"].iloc[:, 0]
    frame = pd.DataFrame(values, tables["y"].index, names, copy=False)
    if event is not None and tables["event"].shape[1] != tables["y"].shape[1]:
        raise InputError("`event` needs one column for each column of y, in the same order.")
    events = {
        time: code_event(indicator)
        for time, (_, indicator) in zip(tables["y"], tables["event"].items(), strict=False)
    }
    needed = pd.concat(
        [tables[role] for role in ("covariates", "groups", "weights", "feature_weights")], axis=1
    )
    responses, of_unknowns = unknown_as_gaps(tables["y"], {})
    warnings += of_unknowns
    responses, origins, _ = comparisons(responses, needed.notna().to_numpy(bool).all(axis=1), {}, {}, events)
    others = frame[[*filter(is_event_name, names)] if any(map(is_time_name, responses)) else []]
    if is_anndata(matrix):
        unused = [name for name in matrix.obs if not any(name in table for table in tables.values())]
        others = matrix.obs[unused].rename(index=str, columns=str)[filled]
    features = details_of(matrix) if is_anndata(matrix) else None
    if annotation is not None:
        if not isinstance(annotation, str | PathLike):
            raise InputError("`annotation` must be the path of a table or a GTF file. Save it with to_csv.")
        path = Path(annotation)
        input_files(path)  # refuses a path that cannot be read
        source = Source(path, InputOptions.model_validate({}), account, is_matrix=False)
        features = annotate(describe_features(names) if features is None else features, source)
    return Study(
        frame,
        responses,
        tables["covariates"],
        weights,
        feature_weights,
        warnings,
        features=features,
        events=events,
        origins=origins,
        others=others,
        gap_remedy=doubt_about_gaps(values),
        groups=tables["groups"],
        relatedness=relate_samples(tables["groups"], kinship, {}, account),
    )


def with_first_column(x: Any, others: Any) -> Named:
    """Make the matrix [x, others], with sample ids if either has them."""
    column, x_ids, _ = as_matrix(x, "x")
    values, ids, names = as_matrix(column[:, :0] if others is None else others, "Z")
    if column.shape[1] != 1:
        raise InputError(f"x has {column.shape[1]} columns. Give one, or use screen for several.")
    if x_ids is not None and ids is not None:
        column = _align(pd.Series(column[:, 0], x_ids), "x", ids, []).to_numpy()
    if len(column) != len(values):
        raise InputError(f"x has {len(column):,} samples, but Z has {len(values):,} rows.")
    label = "x" if "x" not in names else "x" + "'" * max(map(len, names))
    return Named(np.hstack([column, values]), x_ids if ids is None else ids, [label, *names])


def as_matrix(matrix: Any, role: str) -> Named:
    """Convert a caller's matrix to samples × features in float64.

    An array's features are named by position. `role` is what messages call the matrix.
    """
    matrix = from_anndata(matrix) if is_anndata(matrix) else from_polars(matrix)
    if hasattr(matrix, "toarray"):
        matrix = matrix.toarray()
    frame = _as_frame(matrix, role)
    names = [str(name) for name in frame.columns]
    _refuse_repeats(pd.Index(names), f"The {role} repeats the feature names")
    try:
        values = frame.to_numpy(float)
    except (TypeError, ValueError):
        values = _numbers_from_objects(frame, role)
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"The {role} is infinite at sample {frame.index[row]!r}, feature {names[column]!r}. Make it a "
            "number, or NaN for a gap."
        )
    return Named(
        values, frame.index.map(str) if isinstance(matrix, pd.Series | pd.DataFrame) else None, names
    )


def _numbers_from_objects(frame: pd.DataFrame, role: str) -> Floats:
    """Convert a table of mixed types to float64, and refuse text that is no number."""
    numbers = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    is_text = np.isnan(numbers) & frame.notna().to_numpy()
    if is_text.any():
        row, column = np.argwhere(is_text)[0]
        raise InputError(
            f"The {role} holds the text {frame.iloc[row, column]!r} at sample {frame.index[row]!r}, feature "
            f"{frame.columns[column]!r}. Make it a number, or NaN for a gap."
        )
    return numbers


def _as_frame(item: Any, role: str) -> pd.DataFrame:
    """Wrap an array, a list or a series as a table with a row for each sample."""
    if isinstance(item, pd.DataFrame):
        return item
    if isinstance(item, Unindexed):
        return item.table
    if isinstance(item, pd.Series | pd.Categorical):
        return pd.Series(item).to_frame(role if getattr(item, "name", None) is None else item.name)
    array = np.asarray(item, object if isinstance(item, list | tuple) else None)
    if array.ndim not in (1, 2):
        raise InputError(f"{role} must be an array or a pandas object, with one row for each sample.")
    return pd.DataFrame(array, copy=False)


def _align(item: Any, role: str, ids: pd.Index, warnings: list[str]) -> pd.DataFrame:
    """Make a table of a caller's variables with a row for each of `ids`, adding any doubts to `warnings`."""
    if item is None:
        return pd.DataFrame(index=ids)
    table = _as_frame(item, role).infer_objects().rename(index=str, columns=str)
    if not isinstance(item, pd.Series | pd.DataFrame):
        if len(table) != len(ids):
            raise InputError(f"{role} has {len(table):,} samples, but the matrix has {len(ids):,} rows.")
        table.index = ids
        if not (isinstance(item, Unindexed) and all(table.columns)):
            table.columns = [role] if table.shape[1] == 1 else [f"{role}{k}" for k in range(table.shape[1])]
    _refuse_repeats(table.columns, f"{role} repeats the names")
    if not table.index.equals(ids):
        _refuse_repeats(ids, "The matrix repeats the sample ids")
        _refuse_repeats(table.index, f"{role} repeats the sample ids")
        shared = ids.isin(table.index)
        if not shared.any():
            raise InputError(
                f"{role} and the matrix have no samples in common: {listing(table.index, 3)} against "
                f"{listing(ids, 3)}. Give both the same index, with samples in rows."
            )
        if not shared.all():
            warnings.append(f"Samples that {role} lacks are dropped: {listing(ids[~shared])}.")
    if role == "groups":  # labels, even if they look like numbers
        table = table.astype("category")
    words = [name for name, column in table.items() if not is_numeric(column)]
    table = pd.DataFrame({name: _plain(column, role) for name, column in table.items()}, table.index)
    for name in words:
        if role == "covariates" and is_numeric(table[name]) and table[name].nunique() > 2:
            warnings.append(
                f"The covariate {name!r} is text that holds only numbers, and is fitted as a slope. If the "
                'numbers are labels, convert it with astype("category").'
            )
    return table if table.index.equals(ids) else table.reindex(ids)


def _plain(column: pd.Series, role: str) -> pd.Series:
    """Convert a column to float64, or to text with None for gaps. Categories stay as they are.

    Numbers with a stray word among them are refused: they must not pass for a factor.
    """
    is_plain = column.dtype == np.float64 and not np.isinf(column.to_numpy()).any()
    if is_plain or isinstance(column.dtype, pd.CategoricalDtype):
        return column
    numbers = column if is_numeric(column) else pd.to_numeric(column.astype(object), errors="coerce")
    text = column.notna() & numbers.isna()
    if numbers.nunique() > max(2, column[text].nunique()) or not text.any():
        faulty = text | numbers.isin([np.inf, -np.inf])
        if faulty.any():
            raise InputError(
                f"{role}: {column.name!r} is {column[faulty].iloc[0]!r} in sample "
                f"{column.index[faulty][0]!r}. Make it a number or NaN, or make the column categorical."
            )
        return numbers.astype("Float64").astype(float)
    return column.astype(object).where(column.notna(), None)


def _refuse_repeats(labels: pd.Index, problem: str) -> None:
    """Refuse labels that repeat, with a message that begins with `problem`."""
    if labels.has_duplicates:
        raise InputError(f"{problem} {listing(labels[labels.duplicated()].unique())}. Make them unique.")

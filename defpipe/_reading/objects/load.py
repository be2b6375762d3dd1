"""From the arrays and tables of a Python caller to one matrix, joined to its variables."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from defpipe._config.inputs import InputOptions, Roles, check_groups
from defpipe._errors import InputError, listing
from defpipe._notices.files import NumbersAsText, UnlistedSamples
from defpipe._notices.notice import some
from defpipe._reading.annotation import annotate
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.tables import Assay, Sheet, describe_features
from defpipe._reading.formats.vocabulary import baseline_first, is_baseline
from defpipe._reading.joined import Joined, Variables
from defpipe._reading.lookup import bystanders, unused_variables
from defpipe._reading.objects.foreign import Unindexed, details_of, from_obs, from_polars, is_anndata
from defpipe._reading.objects.kinship import as_kinship
from defpipe._reading.objects.matrices import Named, as_frame, as_matrix, refuse_repeats
from defpipe._reading.selection import without_empty_samples
from defpipe._reading.variable_types import RawVariable, read_variable

ARGUMENTS = (
    "y",
    "covariates",
    "weights",
    "feature_weights",
    "event",
    "groups",
    "modifier",
)  # that hold variables
_LABELS = ("event", "groups", "modifier")
_NUMBERS = ("boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float")


def read_objects(matrix: Any, given: Mapping[str, Any]) -> Joined:
    """Join a caller's objects: pandas objects by index, and arrays by position.

    `given` may hold any of the `ARGUMENTS`, an `annotation` and a `kinship`.
    """
    values, ids, names = matrix if isinstance(matrix, Named) else as_matrix(matrix, "matrix")
    items = {role: given.get(role) for role in ARGUMENTS}
    items = {
        role: from_polars(from_obs(matrix, item) if is_anndata(matrix) else item)
        for role, item in items.items()
    }
    if ids is None:
        indexes = (item.index for item in items.values() if isinstance(item, pd.Series | pd.DataFrame))
        ids = next(indexes, pd.RangeIndex(len(values))).map(str)
    if len(ids) != len(values):
        raise InputError(
            f"The matrix has {len(values):,} rows for {len(ids):,} samples. Put samples in rows."
        )
    source = Source(Path("matrix"), InputOptions.model_validate({}), [], "matrix")
    assay = Assay(
        source,
        values,
        pd.Series(ids, dtype=object),
        _describe(matrix, names, given.get("annotation"), source),
        Sheet(source, matrix.obs.rename(columns=str).reset_index(drop=True)) if is_anndata(matrix) else None,
    )
    tables, listed = _read_variables(items, ids, source)
    _check_shapes(tables, items)
    nothing = pd.DataFrame(index=ids)
    kinship = given.get("kinship")
    asked = [name for table in tables.values() for name in table]
    read = Joined(
        assay,
        values,
        Variables(
            responses=tables["y"],
            events=tables["event"],
            follow_ups=nothing,
            covariates=tables["covariates"],
            groups=tables["groups"],
            modifier=tables["modifier"],
            weights=tables["weights"],
            feature_weights=tables["feature_weights"],
            unit=nothing,
            kinship_ids=nothing,
        ),
        bystanders(assay, None, asked),
        Roles.model_validate({"event": dict(zip(tables["y"], tables["event"], strict=False))}),
        None if kinship is None else as_kinship(kinship, ids, source.notices),
        sheet_ids={},
        matched={},
        unused=unused_variables(assay, None, asked),
    ).of_samples(listed)
    assert isinstance(read.values, np.ndarray)
    filled = without_empty_samples(read.assay, read.values)[0] if read.values.size else read.assay
    return read.of_samples(read.assay.samples.index.isin(filled.samples.index))


def with_first_column(x: Any, others: Any) -> Named:
    """Make the matrix [x, others], with sample ids if either has them."""
    column, x_ids, _ = as_matrix(x, "x")
    values, ids, names = as_matrix(column[:, :0] if others is None else others, "Z")
    if column.shape[1] != 1:
        raise InputError(f"x has {column.shape[1]} columns. Give one, or use screen for several.")
    if x_ids is not None and ids is not None:
        column = _aligned(pd.Series(column[:, 0], x_ids), "x", ids)[0].to_numpy()
    if len(column) != len(values):
        raise InputError(f"x has {len(column):,} samples, but Z has {len(values):,} rows.")
    label = "X" if "X" not in names else "X" + "'" * max(map(len, names))
    return Named(np.hstack([column, values]), x_ids if ids is None else ids, [label, *names])


def _describe(matrix: Any, names: list[str], annotation: object, source: Source) -> pd.DataFrame:
    """Make the table of features, with whatever symbols and places the matrix or the annotation has."""
    features = details_of(matrix) if is_anndata(matrix) else describe_features(names)
    if annotation is None:
        return features
    if not isinstance(annotation, str | PathLike):
        raise InputError("`annotation` must be the path of a table or a GTF file. Save it with to_csv.")
    return annotate(features, Source.beside(Path(annotation), "annotation", source.options, source.notices))


def _read_variables(
    items: Mapping[str, Any], ids: pd.Index, source: Source
) -> tuple[dict[str, pd.DataFrame], np.ndarray]:
    """Read each argument as a table with a row for each of `ids`. Also mark the samples that all have."""
    tables = {}
    listed = np.ones(len(ids), bool)
    for role, item in items.items():
        table, has_row = _aligned(item, role, ids)
        if not has_row.all():
            unused = (name for name in map(str, item.index) if name not in ids)
            source.tell(UnlistedSamples(some(ids[~has_row]), some(unused), len(ids), role))
        listed &= has_row
        own_source = replace(source, path=Path(role))
        columns = {name: _read_column(column, role, own_source) for name, column in table.items()}
        tables[role] = pd.DataFrame(columns, ids)
    return tables, listed


def _aligned(item: Any, role: str, ids: pd.Index) -> tuple[pd.DataFrame, np.ndarray]:
    """Make a table of an argument with a row for each of `ids`. Also mark those that it had a row for."""
    every = np.ones(len(ids), bool)
    if item is None:
        return pd.DataFrame(index=ids), every
    table = as_frame(item, role).infer_objects().rename(index=str, columns=str)
    if not isinstance(item, pd.Series | pd.DataFrame):
        if len(table) != len(ids):
            raise InputError(f"{role} has {len(table):,} samples, but the matrix has {len(ids):,} rows.")
        table.index = ids
        if not (isinstance(item, Unindexed) and all(table.columns)):
            table.columns = [role] if table.shape[1] == 1 else [f"{role}{k}" for k in range(table.shape[1])]
    refuse_repeats(table.columns, f"{role} repeats the names")
    if table.index.equals(ids):
        return table, every
    refuse_repeats(ids, "The matrix repeats the sample ids")
    refuse_repeats(table.index, f"{role} repeats the sample ids")
    shared = ids.isin(table.index)
    if not shared.any():
        raise InputError(
            f"{role} and the matrix have no samples in common: {listing(table.index, 3)} against "
            f"{listing(ids, 3)}. Give both the same index, with samples in rows."
        )
    return table.reindex(ids), shared


def _read_column(column: pd.Series, role: str, source: Source) -> pd.Series:
    """Read a variable as a file's is read. Categories stay categories, and true and false are 1 and 0."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _with_baseline_first(column)
    name = str(column.name)
    are_numbers = infer_dtype(column) in _NUMBERS
    cells = column
    if are_numbers and role != "groups":  # a long id would lose digits as a float
        cells = pd.Series(column.to_numpy(float, na_value=np.nan))
    raw = RawVariable(source, cells, np.zeros(len(column), int))
    values = read_variable(raw, name, column.index, declared=role in _LABELS)
    if role == "covariates" and not are_numbers and values.dtype == float and values.nunique() > 2:
        source.tell(NumbersAsText(name))
    return values.set_axis(column.index)


def _with_baseline_first(column: pd.Series) -> pd.Series:
    """Put a level such as 'control' first, if the categories are only in the order that pandas gave them."""
    levels = list(column.cat.categories)
    is_alphabetical = all(isinstance(level, str) for level in levels) and levels == sorted(levels)
    if column.cat.ordered or not is_alphabetical or not any(map(is_baseline, levels)):
        return column
    return column.cat.reorder_categories(sorted(levels, key=baseline_first))


def _check_shapes(tables: Mapping[str, pd.DataFrame], items: Mapping[str, Any]) -> None:
    """Refuse an argument with too few or too many columns, and a group variable that has another part."""
    if items["y"] is not None and tables["y"].shape[1] == 0:
        raise InputError("y has no columns. Give it one for each response.")
    for role in ("weights", "feature_weights"):
        if tables[role].shape[1] > 1:
            raise InputError(f"{role} has {tables[role].shape[1]} columns. Give one number for each sample.")
    if tables["modifier"].shape[1] > 1:
        raise InputError(
            f"modifier has {tables['modifier'].shape[1]} columns. Give one variable, of two levels."
        )
    if items["event"] is not None and tables["event"].shape[1] != tables["y"].shape[1]:
        raise InputError("`event` needs one column for each column of y, in the same order.")
    check_groups(tables["groups"].columns, tables["covariates"].columns, tables["y"].columns)

"""AnnData and polars objects, as the pandas objects that they stand for. Neither library is imported."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from defpipe._errors import InputError, listing, suggestion
from defpipe._reading.formats.numbers import cell_text, is_number
from defpipe._reading.formats.tables import describe_features, is_chosen_order, texts
from defpipe._reading.formats.vocabulary import ID_ROLES, role_of


@dataclass(frozen=True)
class Unindexed:
    """A table with names for its columns, whose rows go by position."""

    table: pd.DataFrame


def is_anndata(item: Any) -> bool:
    return hasattr(item, "obs_names") and hasattr(item, "var_names")


def from_anndata(data: Any) -> pd.DataFrame:
    """Return an AnnData object's X as a table of samples × features."""
    if data.X is None:
        raise InputError("The AnnData object has no X. Give one of its layers, as `data.to_df(layer)`.")
    return (data.to_memory() if data.isbacked else data).to_df()


def details_of(data: Any) -> pd.DataFrame:
    """Make the table of features, with the symbols and positions in an AnnData object's `var`."""
    details = [(name, texts(column)) for name, column in data.var.items() if role_of(str(name))]
    return describe_features([*map(str, data.var_names)], details)


def from_obs(data: Any, item: Any) -> Any:
    """Look up `item` in an AnnData object's `obs` if it names columns, or else return it as it is.

    One name, or a list of names that is not one for each sample, stands for columns.
    """
    names = [item] if isinstance(item, str) else item
    if not isinstance(names, list | tuple):
        return item
    if not names or not all(isinstance(name, str) for name in names) or len(names) == data.n_obs:
        return item
    if absent := [name for name in names if name not in data.obs]:
        advice = suggestion(absent[0], map(str, data.obs))
        advice = advice or f" It has {listing(data.obs, 12) or 'no columns'}."
        raise InputError(f"There is no variable {absent[0]!r} in the AnnData object's obs.{advice}")
    return pd.concat([_as_in_a_file(data.obs[name]) for name in names], axis=1)


def _as_in_a_file(column: pd.Series) -> pd.Series:
    """Turn categories back into text, unless they are numbers or their order was chosen.

    AnnData turns text into categories, in an order that nobody chose.
    """
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column
    names = [*map(cell_text, column.cat.categories)]
    kept = is_chosen_order(names, column.cat.ordered) or any(map(is_number, names))
    return column if kept else column.astype(object)


def from_polars(item: Any) -> Any:
    """Convert a polars object to pandas, and return any other object as it is.

    A first column that is named like an id, such as `sample`, becomes the index if its values are unique.
    """
    if not type(item).__module__.startswith("polars"):
        return item
    frame = item.collect() if hasattr(item, "collect") else item
    frame = frame.to_frame() if hasattr(frame, "to_frame") else frame
    table = frame.to_pandas()
    for name, kind in frame.schema.items():
        if str(kind).startswith("Categorical"):  # unlike an Enum's, its order is only that of appearance
            table[name] = table[name].astype(object)
    first = table.columns[0] if table.shape[1] > 1 else None
    if first is not None and role_of(first) in ID_ROLES and table[first].is_unique:
        return table.set_index(first)
    return Unindexed(table)

"""AnnData files. Only the chosen matrix and its two tables of annotations are read."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
import pandas as pd
from anndata.io import read_elem

from defpipe._errors import listing
from defpipe._notices.files import LayerRead, Recognised
from defpipe._notices.notice import some
from defpipe._reading.formats import limits
from defpipe._reading.formats.hdf5 import compressed_values, opened
from defpipe._reading.formats.numbers import cell_text
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.tables import Assay, Sheet, describe_features, note_order, texts
from defpipe._reading.formats.unsupported import describe_hdf5
from defpipe._reading.formats.vocabulary import role_of

_R_INTEGER_GAP = -(2**31)
_GLANCE = 300  # rows and columns of a layer that is not read


def read_h5ad_sheet(source: Source) -> Sheet:
    """Read only an h5ad file's obs, as a sheet whose first column is the index."""
    with _opened(source) as file:
        obs = _table(source, file, "obs")
    source.tell(Recognised("h5ad_obs"))
    return Sheet(source, obs.reset_index(names=obs.index.name or "", allow_duplicates=True))


def read_h5ad(source: Source) -> Assay:
    """Read an h5ad file's chosen matrix, with obs as the samples' annotations."""
    with _opened(source) as file:
        key = _matrix_key(source, file)
        values = _matrix(source, file, key)
        obs = _table(source, file, "obs")
        var = _table(source, file, key[:-1] + "var" if key.startswith("raw") else "var")
    if values.shape != (len(obs), len(var)):
        raise source.error(f"{key} does not have the size that obs and var give. Write the file again.")
    details = [(name, texts(var[name])) for name in var if role_of(name)]
    features = describe_features(texts(var.index.to_series()), details)
    samples = pd.Series(texts(obs.index.to_series()), dtype=object)
    return Assay(source, values, samples, features, Sheet(source, obs.reset_index(drop=True)))


@contextmanager
def _opened(source: Source) -> Iterator[h5py.File]:
    """Open an h5ad file, and refuse any other kind of HDF5 file."""
    with opened(source) as file:
        if "obs" not in file:
            raise source.error(f"this is {describe_hdf5(file)}")
        yield file


def _matrix_key(source: Source, file: h5py.File) -> str:
    """Find the key of the matrix that `layer` chooses, and record which other layers hold counts."""
    keys = {"X": "X", "raw": "raw.X" if "raw.X" in file else "raw/X"}
    keys |= {name: f"layers/{name}" for name in file.get("layers", {})}
    present = {name: key for name, key in keys.items() if key in file}
    layer = source.options.layer or "X"
    if layer not in present:
        raise source.error(f"it has no layer {layer!r}. Set `layer` to one of: {listing(present, 20)}.")
    others = [name for name in present if name != layer]
    source.count_layers = [name for name in others if _holds_counts(file[present[name]])]
    source.tell(LayerRead(present[layer], some(others)))
    return present[layer]


def _holds_counts(layer: h5py.Group | h5py.Dataset) -> bool:
    """Whether a layer's first values are whole and not negative."""
    data = layer.get("data") if isinstance(layer, h5py.Group) else layer
    if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "fiu" or data.ndim not in (1, 2):
        return False
    first = data[: _GLANCE**2] if data.ndim == 1 else data[:_GLANCE, :_GLANCE]
    return bool(first.any() and (first >= 0).all() and (first == np.round(first)).all())


def _table(source: Source, file: h5py.File, key: str) -> pd.DataFrame:
    """Read obs or var, as any version of anndata or SeuratDisk writes it."""
    element = file[key]
    rows = max(_lengths(element), default=0)
    limits.check_shape(source, rows, len(element) if isinstance(element, h5py.Group) else 1)
    if isinstance(element, h5py.Dataset):  # before anndata 0.7: records, with their levels in uns
        table = pd.DataFrame(
            {name: element[name] for name in element.dtype.names if element.dtype[name].ndim == 0}
        )
        table = table.set_index(table.columns[0])
        levels = {name: file.get(f"uns/{name}_categories") for name in table}
    else:
        table = _read(element) if "encoding-type" in element.attrs else _plain_table(element)
        levels = {name: element.get(f"__categories/{name}") for name in table}  # as SeuratDisk keeps them
    for name, column in list(table.items()):
        if column.dtype.kind == "i" and levels[name] is not None:
            names = [*map(cell_text, np.atleast_1d(levels[name][()]))]
            table[name] = pd.Categorical.from_codes(column.clip(lower=-1), names)
        elif column.dtype.kind == "i" and (column == _R_INTEGER_GAP).any():
            table[name] = column.where(column != _R_INTEGER_GAP)
        kind = table[name].dtype
        if key == "obs" and isinstance(kind, pd.CategoricalDtype):
            note_order(source, name, list(kind.categories), kind.ordered)
    return table


def _plain_table(group: h5py.Group) -> pd.DataFrame:
    """Read a table that is stored as a group of arrays, without anndata's encoding."""
    index = cell_text(np.ravel(group.attrs.get("_index", "_index"))[0])
    columns = {name: element[()] for name, element in group.items() if isinstance(element, h5py.Dataset)}
    return pd.DataFrame(columns).set_index(index if index in columns else "index")


def _matrix(source: Source, file: h5py.File, key: str) -> np.ndarray | SparseValues:
    """Read the matrix at `key` if it is dense. A sparse one stays in the file."""
    element = file[key]
    if isinstance(element, h5py.Dataset):
        limits.check_shape(source, *element.shape)
        return _read(element).astype(float, casting="same_kind", copy=False)
    rows, columns = map(int, element.attrs.get("shape", element.attrs.get("h5sparse_shape")))
    limits.check_sides(source, rows, columns)
    by_row = "csr" in str(element.attrs.get("encoding-type", element.attrs.get("h5sparse_format")))
    return compressed_values(source, key, (rows, columns), by_row)


def _lengths(group: h5py.Group | h5py.Dataset) -> list[int]:
    """List the declared sizes of the arrays in a group."""
    if isinstance(group, h5py.Dataset):
        return [group.size]
    names: list[str] = []
    group.visit(names.append)
    return [group[name].size for name in names if isinstance(group[name], h5py.Dataset)]


def _read(element: Any) -> Any:
    """Read an element with anndata, without its warnings."""
    with warnings.catch_warnings():
        # anndata's remarks on older files are of no use to someone who only reads them.
        warnings.simplefilter("ignore")
        return read_elem(element)

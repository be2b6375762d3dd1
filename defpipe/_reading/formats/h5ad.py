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
from defpipe._reading.formats import limits
from defpipe._reading.formats.hdf5 import compressed_values, opened
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.tables import Assay, Sheet, describe_features, texts
from defpipe._reading.formats.vocabulary import role_of


def read_h5ad_sheet(source: Source) -> Sheet:
    with _opened(source) as file:
        obs = _table(source, file["obs"])
    source.note(f"{source.path.name} is an h5ad file, of which only obs was read.")
    return Sheet(source, obs.reset_index(names=obs.index.name or "", allow_duplicates=True))


def read_h5ad(source: Source) -> Assay:
    with _opened(source) as file:
        key = _matrix_key(source, file)
        values = _matrix(source, file, key)
        obs = _table(source, file["obs"])
        var = _table(source, file["raw/var" if key == "raw/X" else "var"])
    if values.shape != (len(obs), len(var)):
        raise source.error(f"{key} does not have the size that obs and var give. Write the file again.")
    details = [(name, texts(var[name])) for name in var if role_of(name)]
    features = describe_features(texts(var.index.to_series()), details)
    samples = pd.Series(texts(obs.index.to_series()), dtype=object)
    return Assay(source, values, samples, features, Sheet(source, obs.reset_index(drop=True)))


@contextmanager
def _opened(source: Source) -> Iterator[h5py.File]:
    with opened(source) as file:
        if not isinstance(file.get("obs"), h5py.Group):
            raise source.error(
                "this HDF5 file is not h5ad as anndata 0.7 or later writes it. Load it with scanpy and save "
                "it as h5ad, or give the 10x folder."
            )
        yield file


def _matrix_key(source: Source, file: h5py.File) -> str:
    keys = {"X": "X", "raw": "raw/X"} | {name: f"layers/{name}" for name in file.get("layers", {})}
    present = {name: key for name, key in keys.items() if key in file}
    layer = source.options.layer or "X"
    if layer not in present:
        raise source.error(f"it has no layer {layer!r}. Set `layer` to one of: {listing(present, 20)}.")
    others = [name for name in present if name != layer]
    choice = f"; `layer` can choose {listing(others, 20)} instead" if others else ""
    source.note(f"{source.path.name} is an h5ad file, read from {present[layer]}{choice}.")
    return present[layer]


def _table(source: Source, group: h5py.Group) -> pd.DataFrame:
    limits.check_shape(source, max(_lengths(group), default=0), len(group))
    return _read(group)


def _matrix(source: Source, file: h5py.File, key: str) -> np.ndarray | SparseValues:
    if isinstance(element := file[key], h5py.Dataset):
        limits.check_shape(source, *element.shape)
        return _read(element).astype(float, casting="same_kind", copy=False)
    rows, columns = map(int, element.attrs.get("shape", element.attrs.get("h5sparse_shape")))
    limits.check_sides(source, rows, columns)
    by_row = str(element.attrs.get("encoding-type", element.attrs.get("h5sparse_format"))).startswith("csr")
    return compressed_values(source, key, (rows, columns), by_row)


def _lengths(group: h5py.Group) -> list[int]:
    """The declared sizes of the arrays in a group."""
    names: list[str] = []
    group.visit(names.append)
    return [group[name].size for name in names if isinstance(group[name], h5py.Dataset)]


def _read(element: Any) -> Any:
    with warnings.catch_warnings():
        # anndata's remarks on older files are of no use to someone who only reads them.
        warnings.simplefilter("ignore")
        return read_elem(element)

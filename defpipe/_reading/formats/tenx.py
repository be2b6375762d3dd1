"""10x Genomics matrices: a Matrix Market file of features × cells with a list of each, or one .h5 file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._errors import counted, listing
from defpipe._notices.files import OtherFeatureTypes, Recognised
from defpipe._notices.notice import some
from defpipe._reading.formats import limits
from defpipe._reading.formats.grid import split
from defpipe._reading.formats.hdf5 import compressed_values, opened
from defpipe._reading.formats.matrix_market import read_matrix_market
from defpipe._reading.formats.numbers import cell_text
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.streams import read_lines
from defpipe._reading.formats.tables import Assay, describe_features

_EXPRESSION = "Gene Expression"


def read_tenx(source: Source, matrix: Path, features_file: Path, barcodes_file: Path) -> Assay:
    """Read a 10x matrix from its three files."""
    source.tell(Recognised("tenx"))
    values = read_matrix_market(replace(source, path=matrix))
    barcodes = _entries(replace(source, path=barcodes_file), values.shape[0])
    entries = _entries(replace(source, path=features_file), values.shape[1])
    # Older files have no column of types, and some have no symbols.
    ids, symbols, kinds = zip(*([*cells, "", ""][:3] for cells in entries), strict=True)
    return _assay(source, values, [cells[0] for cells in barcodes], ids, symbols, kinds)


def read_tenx_hdf5(source: Source) -> Assay | None:
    """Read a 10x matrix from an HDF5 file. Return None if the file is not 10x's."""
    with opened(source) as file:
        keys = [
            key
            for key, element in file.items()
            if hasattr(element, "keys") and {"barcodes", "indptr"} <= set(element)
        ]
        if not keys:
            return None
        key = source.options.layer or keys[0]
        if key not in keys or (len(keys) > 1 and not source.options.layer):
            raise source.error(f"it has the matrices {listing(keys)}. Set `layer` to one of them.")
        group = file[key]
        names = ("features/id", "features/name", "features/feature_type", "genes", "gene_names")
        features, cells = map(int, group["shape"])
        limits.check_sides(source, cells, features)
        datasets = [group["barcodes"], *(group[name] for name in names if name in group)]
        if [len(dataset) for dataset in datasets] != [cells] + [features] * (len(datasets) - 1):
            raise source.error("its lists of barcodes and features do not fit its matrix. Export it again.")
        barcodes, ids, symbols, *kinds = ([*map(cell_text, dataset[()])] for dataset in datasets)
    source.tell(Recognised("tenx_hdf5"))
    values = compressed_values(source, key, (cells, features), by_row=True)
    return _assay(source, values, barcodes, ids, symbols, kinds[0] if kinds else ())


def _assay(
    source: Source,
    values: np.ndarray | SparseValues,
    barcodes: list[str],
    ids: Sequence[str],
    symbols: Sequence[str],
    kinds: Sequence[str],
) -> Assay:
    """Make the assay of a 10x matrix. If gene expression is among the `kinds` of feature, keep only that."""
    features = describe_features(ids, [("symbol", symbols)])
    others = sorted(set(kinds) - {_EXPRESSION})
    if others and _EXPRESSION in kinds:
        features = features[np.array(kinds) == _EXPRESSION]
        source.tell(OtherFeatureTypes(len(ids) - len(features), some(others)))
    return Assay(source, values, pd.Series(barcodes, dtype=object), features)


def _entries(source: Source, expected: int) -> list[list[str]]:
    """Read the cells of each line of a list of barcodes or features, which must have `expected` lines."""
    entries = [split(text.replace('"', "")) for _, text in read_lines(source) if text.strip()]
    if len(entries) != expected:
        raise source.error(
            f"it has {counted(len(entries), 'line')} where the matrix needs {expected:,}. "
            "Check that the three files are complete, have no header, and belong together."
        )
    return entries

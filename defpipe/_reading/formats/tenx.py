"""10x Genomics folders: a Matrix Market file of features × cells, and a list of each."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import mminfo, mmread

from defpipe._errors import listing
from defpipe._reading.formats import limits
from defpipe._reading.formats.grid import split
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import read_lines, unpacked_path
from defpipe._reading.formats.tables import Assay, describe_features
from defpipe._terminal import counted

_EXPRESSION = "Gene Expression"


def read_tenx(source: Source, matrix: Path, features_file: Path, barcodes_file: Path) -> Assay:
    source.note(f"{source.path.name} is a 10x matrix, with its features and barcodes.")
    values = _values(replace(source, path=matrix))
    barcodes = _entries(replace(source, path=barcodes_file), values.shape[0])
    entries = _entries(replace(source, path=features_file), values.shape[1])
    # Older files have no column of types, and some have no symbols.
    ids, symbols, kinds = zip(*([*cells, "", ""][:3] for cells in entries), strict=True)
    features = describe_features(ids, [("symbol", symbols)])
    others = sorted(set(kinds) - {_EXPRESSION})
    if others and _EXPRESSION in kinds:
        features = features[np.array(kinds) == _EXPRESSION]
        source.note(f"Left out {counted(len(ids) - len(features), 'feature')} of type {listing(others)}.")
    return Assay(source, values, pd.Series([cells[0] for cells in barcodes], dtype=object), features)


def _values(source: Source) -> np.ndarray:
    with source.parsing("a Matrix Market file"), unpacked_path(source) as path:
        rows, columns, entries, *_ = mminfo(path)
        limits.check_shape(source, rows, columns)
        if not 0 < entries <= rows * columns:
            raise source.error(
                f"it declares {entries:,} entries for {rows:,} × {columns:,} cells. Export it again."
            )
        matrix = mmread(path).astype(float, casting="same_kind").T
        return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _entries(source: Source, expected: int) -> list[list[str]]:
    entries = [split(text.replace('"', "")) for _, text in read_lines(source) if text.strip()]
    if len(entries) != expected:
        raise source.error(
            f"it has {counted(len(entries), 'line')} where the matrix needs {expected:,}. "
            "Check that the three files are complete, have no header, and belong together."
        )
    return entries

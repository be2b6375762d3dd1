"""Matrix Market files of features × cells."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np
import pyarrow as pa
from pyarrow import csv

from defpipe._notices.files import UnendedLastLine
from defpipe._reading.formats import limits
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.sparse import Entries, SparseValues
from defpipe._reading.formats.streams import read_chunks, read_lines, unpacked_path

_KIND = "a Matrix Market file"
_NUMBERS = ("integer", "real", "float", "double")


def read_matrix_market(source: Source) -> np.ndarray | SparseValues:
    """Read a Matrix Market file as cells × features.

    Values are read as they are written, even under an `integer` header, as R does.
    """
    with source.parsing(_KIND), closing(read_lines(source)) as lines:
        _, _, layout, field, symmetry = next(lines)[1].lower().split()
        header, sizes = next(line for line in lines if line[1].strip() and not line[1].startswith("%"))
        features, cells, *declared = map(int, sizes.split())
        limits.check_sides(source, features, cells)
        if (layout, field in _NUMBERS, symmetry) != ("coordinate", True, "general"):
            return _unusual(source, features, cells)
        (count,) = declared
    if not 0 < count <= features * cells:
        raise source.error(
            f"it declares {count:,} entries for {features:,} × {cells:,} cells. Export it again."
        )

    def entries() -> Iterator[Entries]:
        seen = 0
        with source.parsing(_KIND):
            for chunk in read_chunks(source, skip=header):
                feature, cell, values = _triples(chunk)
                if len(values) and not (
                    1 <= feature.min() <= feature.max() <= features and 1 <= cell.min() <= cell.max() <= cells
                ):
                    raise ValueError("an entry lies outside the declared size")
                if not chunk.endswith(b"\n"):
                    source.tell(UnendedLastLine())
                seen += len(values)
                yield cell - 1, feature - 1, values
            if seen != count:
                raise ValueError(f"it declares {count:,} entries, and has {seen:,}")

    return SparseValues((cells, features), entries)


def _triples(chunk: bytes) -> Entries:
    """Parse lines of entries into their features, cells and values."""
    kinds = {"feature": pa.int64(), "cell": pa.int64(), "value": pa.float64()}
    try:
        table = csv.read_csv(
            pa.py_buffer(chunk),
            csv.ReadOptions(column_names=list(kinds)),
            csv.ParseOptions(delimiter=" "),
            csv.ConvertOptions(column_types=kinds, null_values=[]),
        )
        feature, cell, values = (column.to_numpy() for column in table.columns)
    except pa.ArrowInvalid:  # tabs, runs of spaces, or R's 1e+05 as an index
        words = pa.array(chunk.split(), pa.string())
        feature, cell, values = words.cast(pa.float64()).to_numpy().reshape(-1, 3).T
    return feature.astype(np.int64, copy=False), cell.astype(np.int64, copy=False), values


def _unusual(source: Source, features: int, cells: int) -> np.ndarray:
    """Read a dense, symmetric or pattern file with SciPy, as a dense array of cells × features."""
    from scipy.io import mmread

    limits.check_shape(source, features, cells)
    with unpacked_path(source) as path:
        matrix = mmread(path).astype(float, casting="same_kind").T
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()

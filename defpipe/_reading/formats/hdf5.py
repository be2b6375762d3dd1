"""What h5ad and 10x's .h5 files share: the container, and a compressed sparse matrix."""

from collections.abc import Iterator
from contextlib import contextmanager

import h5py
import numpy as np

from defpipe._reading.formats.source import Source
from defpipe._reading.formats.sparse import RUN, Entries, SparseValues
from defpipe._reading.formats.streams import unpacked_path


@contextmanager
def opened(source: Source) -> Iterator[h5py.File]:
    """Open an HDF5 file, unpacking it if need be, and turn the library's errors into messages."""
    with source.parsing("h5ad"), unpacked_path(source) as path, h5py.File(path) as file:
        yield file


def compressed_values(source: Source, key: str, shape: tuple[int, int], by_row: bool) -> SparseValues:
    """Wrap a compressed sparse matrix, which is read and checked only when its entries are asked for.

    The group `key` holds data, indices and indptr, for one sample at a time if `by_row`.
    """
    major, minor = shape if by_row else shape[::-1]
    damaged = source.error(
        "its sparse matrix is damaged: the entries do not fit its size. Write the file again."
    )

    def entries() -> Iterator[Entries]:
        with opened(source) as file:
            data, indices, pointers = (file[key][name] for name in ("data", "indices", "indptr"))
            if len(data) > major * minor:
                raise source.error("its sparse matrix has more entries than cells. Write the file again.")
            if pointers.shape != (major + 1,):
                raise damaged
            starts = pointers[:].astype(np.int64)
            if starts[0] or (np.diff(starts) < 0).any() or starts[-1] > min(len(data), len(indices)):
                raise damaged
            for first in range(0, starts[-1], RUN):
                last = min(first + RUN, starts[-1])
                outer = np.repeat(np.arange(major), np.diff(starts.clip(first, last)))
                inner = indices[first:last]
                values = data[first:last].astype(float, casting="same_kind")
                if inner.min() < 0 or inner.max() >= minor:
                    raise damaged
                yield (outer, inner, values) if by_row else (inner, outer, values)

    return SparseValues(shape, entries)

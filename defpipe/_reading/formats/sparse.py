"""A sparse matrix that stays in its file, and is read a run of entries at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns and values
RUN = 4_000_000  # entries


@dataclass(frozen=True)
class SparseValues:
    """A sparse matrix of samples × features. Each call of `entries` reads it anew."""

    shape: tuple[int, int]
    entries: Callable[[], Iterator[Entries]]

    def take(self, rows: np.ndarray, columns: np.ndarray) -> "SparseValues":
        """Select rows and columns, without reading any entry yet."""
        new_row = np.full(self.shape[0], -1)
        new_column = np.full(self.shape[1], -1)
        new_row[rows] = np.arange(len(rows))
        new_column[columns] = np.arange(len(columns))

        def entries() -> Iterator[Entries]:
            for row, column, values in self.entries():
                row = new_row[row]
                column = new_column[column]
                kept = (row >= 0) & (column >= 0)
                yield (row, column, values) if kept.all() else (row[kept], column[kept], values[kept])

        return SparseValues((len(rows), len(columns)), entries)

    def dense(self) -> np.ndarray:
        """Read the entries into a dense array, summing those that share a cell."""
        out = np.zeros(self.shape)
        for row, column, values in self.entries():
            np.add.at(out.ravel(), row * self.shape[1] + column, values)
        return out

"""Large arrays, one after another in a file, and read back by memory maps."""

from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import IO

import numpy as np

ALIGNMENT = 64  # a cache line


@dataclass(frozen=True)
class StoredArray:
    """Calling it maps the array, so that the jobs on one machine share one copy."""

    path: Path
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]

    def __call__(self) -> np.ndarray:
        if not prod(self.shape):
            return np.empty(self.shape, self.dtype)
        return np.asarray(np.memmap(self.path, self.dtype, "r", self.offset, self.shape))


def append_array(file: IO[bytes], path: Path, values: np.ndarray) -> StoredArray:
    """Write an array at the end of an open file, which is to have the name `path`."""
    file.write(bytes(-file.tell() % ALIGNMENT))
    stored = StoredArray(path, file.tell(), values.dtype, values.shape)
    file.write(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return stored

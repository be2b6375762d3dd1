"""MaxQuant's tables of proteins, in which a zero means that nothing was measured."""

import numpy as np
import pandas as pd

from defpipe._reading.formats.grid import Grid
from defpipe._terminal import counted

_QUANTITIES = ("LFQ intensity ", "Reporter intensity corrected ", "iBAQ ", "Intensity ")  # the best first
_FLAGS = ("Reverse", "Potential contaminant", "Contaminant", "Only identified by site")


def is_maxquant(grid: Grid) -> bool:
    marked = {"Protein IDs", "Majority protein IDs", *_FLAGS}.intersection(grid.header)
    return any(name.startswith(_QUANTITIES[:2] + _QUANTITIES[2:] * bool(marked)) for name in grid.header)


def spare_columns(grid: Grid) -> set[int]:
    """All but those of the best kind of quantity."""
    if not is_maxquant(grid):
        return set()
    best = next(kind for kind in _QUANTITIES if any(name.startswith(kind) for name in grid.header))
    return {at for at, name in enumerate(grid.header) if not name.startswith(best) or name == "iBAQ peptides"}


def decoys(grid: Grid) -> list[int]:
    flags = [grid.text(at) for at, name in enumerate(grid.header) if name in _FLAGS]
    rows = enumerate(zip(grid.text(0), *flags, strict=True))
    return [row for row, (name, *marks) in rows if name.startswith(("REV__", "CON__")) or "+" in marks]


def zeros_to_gaps(grid: Grid, samples: pd.Index) -> None:
    zero = (grid.values == 0) & np.isin(np.arange(len(grid.header)), samples)
    if zero.any():
        grid.values[zero] = np.nan
        grid.source.warn(
            f"MaxQuant writes 0 for what it did not measure, so {counted(zero.sum(), 'zero')} became gaps."
        )

"""MaxQuant's and FragPipe's tables of proteins, which have several measures of each sample.

In both, an intensity of zero means that nothing was measured.
"""

import re
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from defpipe._notices.files import ZerosMadeGaps
from defpipe._reading.formats.grid import Grid

# Both lists have the best measure first.
_MAXQUANT_PREFIXES = ("LFQ intensity ", "Reporter intensity corrected ", "iBAQ ", "Intensity ")
_FRAGPIPE_MEASURES = (
    *("MaxLFQ Intensity", "Razor Intensity", "Intensity", "MaxLFQ Unique Intensity", "Unique Intensity"),
    *("MaxLFQ Total Intensity", "Total Intensity"),
    *("Spectral Count", "Razor Spectral Count", "Unique Spectral Count", "Total Spectral Count"),
)
_FRAGPIPE_COLUMN = re.compile(rf"(?!Combined |Summarized )(.+?) ({'|'.join(_FRAGPIPE_MEASURES)})")
_DECOY_PREFIXES = ("REV__", "CON__", "rev_", "contam_", "Cont_")
_FLAGS = ("Reverse", "Potential contaminant", "Contaminant", "Only identified by site")


def is_maxquant(grid: Grid) -> bool:
    """Whether the columns are named as MaxQuant names its intensities."""
    marked = {"Protein IDs", "Majority protein IDs", *_FLAGS}.intersection(grid.header)
    prefixes = _MAXQUANT_PREFIXES if marked else _MAXQUANT_PREFIXES[:2]
    return any(name.startswith(prefixes) for name in grid.header)


def spare_columns(grid: Grid) -> set[int]:
    """Find the columns that do not hold the best measure. A table from neither program has none."""
    if is_maxquant(grid):
        best = next(kind for kind in _MAXQUANT_PREFIXES if any(name.startswith(kind) for name in grid.header))
        return {
            at for at, name in enumerate(grid.header) if not name.startswith(best) or name == "iBAQ peptides"
        }
    measures = _fragpipe_measures(grid)
    wanted = {measure for at, measure in measures.items() if not _is_excluded(grid, grid.header[at])}
    if not wanted:
        return set()
    best = min(wanted, key=_FRAGPIPE_MEASURES.index)
    return {at for at in range(len(grid.header)) if measures.get(at) != best}


def decoys(grid: Grid) -> list[int]:
    """Find the rows that either program marks as decoys or contaminants."""
    if not (is_maxquant(grid) or _fragpipe_measures(grid)):
        return []
    flags = [grid.text(at) for at, name in enumerate(grid.header) if name in _FLAGS]
    rows = enumerate(zip(grid.text(0), *flags, strict=True))
    return [row for row, (name, *marks) in rows if name.startswith(_DECOY_PREFIXES) or "+" in marks]


def zeros_to_gaps(grid: Grid, samples: pd.Index) -> None:
    """Turn the zeros among the samples' intensities into gaps, in place."""
    if is_maxquant(grid):
        program = "MaxQuant"
        intensities = list(samples)
    else:
        program = "FragPipe"
        measures = _fragpipe_measures(grid)
        intensities = [at for at in samples if measures.get(at, "").endswith("Intensity")]
    if not intensities:
        return
    grid.source.holds_intensities = len(intensities) == len(samples)
    zero = (grid.values == 0) & np.isin(np.arange(len(grid.header)), intensities)
    if zero.any():
        grid.values[zero] = np.nan
        grid.source.tell(ZerosMadeGaps(program, zero.sum()))


def _fragpipe_measures(grid: Grid) -> dict[int, str]:
    """Name the measure in each sample's column, if the table is FragPipe's."""
    matches = enumerate(map(_FRAGPIPE_COLUMN.fullmatch, grid.header))
    measures = {at: match[2] for at, match in matches if match}
    marked = {"Protein", "Protein ID", "Peptide Sequence"}.intersection(grid.header)
    return measures if len(measures) > 1 and (marked or set(measures.values()) != {"Intensity"}) else {}


def _is_excluded(grid: Grid, name: str) -> bool:
    """Whether a pattern in `exclude` matches a column's name."""
    patterns = grid.source.options.exclude
    return any(name == pattern or fnmatchcase(name.casefold(), pattern.casefold()) for pattern in patterns)

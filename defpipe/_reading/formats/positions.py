"""Chromosomes and positions, as spreadsheets and data frames write them."""

import re
from collections.abc import Sequence

from defpipe._reading.formats.numbers import GAPS_AMONG_NUMBERS, is_gap, is_number

_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*")
_WHOLE_WITH_MARK = re.compile(r"(\d+)[.,]0+")


def read_chromosome(cell: str) -> str | None:
    """Read a chromosome's name, with 1.0 as 1 and None for a gap.

    featureCounts lists a chromosome for each exon, and the first stands for all.
    """
    first = cell.partition(";")[0]
    if whole := _WHOLE_WITH_MARK.fullmatch(first):
        return whole[1]
    return None if is_gap(first) else first


def read_positions(cells: Sequence[str], semicolons: bool = False) -> tuple[list[int | None], list[int]]:
    """Read a column of positions in bases. Returns them, and the places of the cells that are none.

    A position is whole, so 120,000 can only have grouped thousands, unless its mark is the file's decimal
    mark: a comma in a file with `semicolons`, and otherwise a point.
    """
    decimal = "," if semicolons else "."
    if any(cell.count(decimal) > 1 and _GROUPED.fullmatch(cell) for cell in cells):
        decimal = ""
    positions = [_first_base(cell, decimal) for cell in cells]
    unread = [
        at
        for at, cell in enumerate(cells)
        if positions[at] is None and not is_gap(cell) and cell.lower() not in GAPS_AMONG_NUMBERS
    ]
    # Beside 127.011, the cell 120.000 is no 120 either.
    if any(_GROUPED.fullmatch(cells[at]) for at in unread):
        return [None] * len(cells), unread
    return positions, unread


def _first_base(cell: str, decimal: str) -> int | None:
    """Read the smallest position in a cell, or None. featureCounts lists a start for each exon."""
    starts = []
    for part in cell.split(";"):
        if (start := _whole_number(part, decimal)) is None:
            return None
        starts.append(start)
    return min(starts)


def _whole_number(text: str, decimal: str) -> int | None:
    """Read a whole number that is not negative, or None. Marks other than `decimal` may group thousands."""
    if not text.isdecimal():
        if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != decimal:
            text = text.replace(grouped[1], "")
        if not is_number(text):
            return None
    value = float(text.replace(",", ".").replace("−", "-"))
    return int(value) if value.is_integer() and 0 <= value < 2**53 else None

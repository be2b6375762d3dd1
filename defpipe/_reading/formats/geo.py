"""GEO series matrix files: a line for each sample annotation, then a table with features in rows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from defpipe._notices.files import Recognised
from defpipe._reading.formats.delimited import with_tabs, without_quotes
from defpipe._reading.formats.grid import Rows, split, to_grid
from defpipe._reading.formats.layout import features_in_rows
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import Line
from defpipe._reading.formats.tables import Assay, Sheet

SIGNATURE = ("!Series_", "!Sample_")
_NEXT_ENTRY = re.compile(r"[;,] *(?=[A-Za-z][^;,:]{0,40}: )|; *(?=[A-Za-z][^;,:]{0,40}:[^/])")
_TRUNCATED = "The file is truncated: download it again."


def read_geo_sheet(source: Source, lines: Iterator[Line]) -> Sheet:
    """Read a series matrix's sample annotations, taking `lines` as far as the start of the table."""
    source.tell(Recognised("geo"))
    rows: list[tuple[int, list[str]]] = []
    for line, text in lines:
        if text.startswith("!series_matrix_table_begin"):
            return _annotations(source, rows)
        if text.startswith("!Sample_"):
            rows.append((line, [without_quotes(cell).strip() for cell in split(text.rstrip())]))
    raise source.error(f"there is no line !series_matrix_table_begin. {_TRUNCATED}")


def read_geo(source: Source, lines: Iterator[Line]) -> Assay:
    """Read a series matrix's table of values, with its sample annotations."""
    sheet = read_geo_sheet(source, lines)
    rows = with_tabs(source, _table_lines(source, lines), "\t")
    header = next(rows, None)
    first = next(rows, None)
    if header is None or first is None:
        raise source.error(
            "this GEO series matrix has an empty table, with no expression values, as is usual for RNA-seq. "
            "Give the series' supplementary counts as `matrix`, and this file as `samples`."
        )
    names = split(header[1].rstrip())
    if "geo_accession" not in sheet.names or list(sheet.table["geo_accession"]) != names[1:]:
        raise source.error(
            "the table's samples are not those of !Sample_geo_accession. Download the file again.", header[0]
        )
    assay = features_in_rows(to_grid(source, Rows(names, chain([first], rows))), 0, [])
    return replace(assay, annotations=replace(sheet, table=sheet.table.set_axis(assay.samples.index)))


def _table_lines(source: Source, lines: Iterator[Line]) -> Iterator[Line]:
    """Yield the table's lines up to the one that marks its end, and refuse a file without that mark."""
    for line, text in lines:
        if text.startswith("!series_matrix_table_end"):
            return
        if text.strip():
            yield line, text
    raise source.error(f"there is no line !series_matrix_table_end. {_TRUNCATED}")


def _annotations(source: Source, rows: list[tuple[int, list[str]]]) -> Sheet:
    """Make a sheet of the !Sample_ lines, with a column for each field and each characteristic."""
    if not rows:
        raise source.error("there are no !Sample_ lines. Download the file again.")
    n_samples = len(rows[0][1]) - 1
    # By whether it is a characteristic, and by its name in any letter case: the spelling, line and cells.
    columns: dict[tuple[bool, str], tuple[str, int, list[str]]] = {}
    for line, (field, *cells) in rows:
        if len(cells) != n_samples:
            raise source.error(
                f"this line has {len(cells):,} samples, not {n_samples:,}. Download the file again.", line
            )
        for sample, cell in enumerate(cells):
            for named, name, value in _entries(field.removeprefix("!Sample_"), cell):
                key = named, name.casefold()
                if key not in columns:
                    columns[key] = name, line, [""] * n_samples
                _, _, column = columns[key]
                column[sample] = "; ".join(filter(None, dict.fromkeys([column[sample], value])))
    table = {
        name if named or (True, folded) not in columns else f"Sample_{name}": cells
        for (named, folded), (name, _, cells) in columns.items()
    }
    lines = [line for _, line, _ in columns.values()]
    return Sheet(source, pd.DataFrame(table, dtype=object), np.array([lines], int))


def _entries(field: str, cell: str) -> Iterator[tuple[bool, str, str]]:
    """Split a cell into entries: whether each is a named characteristic, its name, and its value.

    Characteristics are named cell by cell: where a sample lacks one, the later ones move up a line.
    """
    if not (":" in cell and field.startswith("characteristics")):
        if cell:
            yield False, field, cell
        return
    parts = _NEXT_ENTRY.split(cell)
    if ":" not in parts[0]:
        parts = [cell]
    for part in parts:
        name, _, value = part.partition(":")
        if value.strip():
            yield True, name.strip() + ("_ch2" if field.endswith("ch2") else ""), value.strip()

"""Excel and OpenDocument workbooks: choose the worksheet, then read it as rows of text."""

import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, MergedCellsNotSupported, SheetVisibleEnum

from defpipe._errors import listing, suggestion
from defpipe._notices.files import UncalculatedFormulas, WorksheetRead
from defpipe._reading.formats import limits
from defpipe._reading.formats.grid import Rows
from defpipe._reading.formats.header import find_header
from defpipe._reading.formats.numbers import cell_text
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import unpacked_path

_CHUNK = 1 << 22
_FILLED_CELL = re.compile(rb' r="([A-Z]+)(\d+)"[^>/]*>(?!</)')
_RESULT = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v>([^<]{0,3})[^<]*</v>|<v ?/>)?</c>')


def read_workbook(source: Source, wanted: str | None) -> Rows:
    """Read the `wanted` worksheet, or the only one with a table, as a header and rows of text."""
    source.line_word = "row"
    with source.parsing("an Excel workbook"), unpacked_path(source) as path, path.open("rb") as file:
        uncalculated = _inspect(source, path)
        workbook = CalamineWorkbook.from_filelike(file)
        name = _named(source, workbook, wanted) if wanted else _only_table(source, workbook)
        try:
            sheet = workbook.get_sheet_by_name(name, load_merged_cells=True)
            merged = sheet.merged_cell_ranges
        except MergedCellsNotSupported:  # by the reader of ods
            sheet = workbook.get_sheet_by_name(name, load_merged_cells=False)
            merged = []
        cells = sheet.to_python(skip_empty_area=False)
        for (top, left), (bottom, _) in merged:
            for row in cells[top + 1 : bottom + 1]:
                row[left : left + 1] = cells[top][left : left + 1]
    source.tell(WorksheetRead(sheet.name))
    if sheet.name in uncalculated:
        source.tell(UncalculatedFormulas())
    margin = sheet.start[1] if sheet.start else 0
    rows = ("\t".join(map(cell_text, row[margin:])) for row in cells)
    return find_header(source, enumerate(rows, 1))


def _named(source: Source, workbook: CalamineWorkbook, wanted: str) -> str:
    """Find a worksheet by its name, in any letter case."""
    names = workbook.sheet_names
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise source.error(
        f"it has no worksheet {wanted!r}, only {listing(names, 20)}.{suggestion(wanted, names)}"
    )


def _only_table(source: Source, workbook: CalamineWorkbook) -> str:
    """Find the one visible worksheet that holds a table, and refuse a workbook with none or several."""
    shown = [
        metadata.name for metadata in workbook.sheets_metadata if metadata.visible == SheetVisibleEnum.Visible
    ]
    sheets = (workbook.get_sheet_by_name(name, load_merged_cells=False) for name in shown)
    tables = [sheet.name for sheet in sheets if sheet.height > 1 and sheet.width > 1]
    if not tables:
        raise source.error("no worksheet holds a table. Check that this is the right file.")
    if len(tables) > 1:
        key = "worksheet" if source.role == "matrix" else "samples_worksheet"
        raise source.error(
            f"several worksheets hold tables: {listing(tables, 20)}. Set `{key}` to one of them."
        )
    return tables[0]


def _inspect(source: Source, path: Path) -> set[str]:
    """Refuse a workbook that is too large, and name the worksheets whose formulas were never calculated.

    A worksheet is loaded as a full rectangle, so one far-off cell could take all the memory.
    """
    if not zipfile.is_zipfile(path):
        return set()
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(source, path.stat().st_size, unpacked)
        if unpacked > limits.MAX_WORKBOOK_BYTES:
            raise source.error(
                f"it is too large: the limit for a workbook is {limits.MAX_WORKBOOK_BYTES / 1e9:.0f} GB "
                "unpacked. Save the worksheet as text."
            )
        uncalculated = set()
        for part in (part for part in archive.namelist() if part.startswith("xl/worksheets/")):
            results: set[bytes] = set()
            limits.check_text_cells(source, _area(archive, part, results))
            # Libraries that write formulas leave their results empty, or all 0, for Excel to fill in.
            if b"" in results or results == {b"0"}:
                uncalculated |= _names_of(archive, part)
    return uncalculated


def _names_of(archive: zipfile.ZipFile, part: str) -> set[str]:
    """Find the name of the worksheet that a part of the archive holds."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    ids = {link.get("Id") for link in links if Path(link.get("Target", "")).name == Path(part).name}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    return {
        sheet.get("name", "")
        for sheet in sheets
        if any(key.endswith("}id") and value in ids for key, value in sheet.items())
    }


def _area(archive: zipfile.ZipFile, name: str, results: set[bytes]) -> int:
    """Count the cells of the rectangle from A1 that takes in all of a worksheet's filled cells.

    Also add the start of each formula's result to `results`.
    """
    height = width = 0
    with archive.open(name) as xml:
        chunk = b""
        while more := xml.read(_CHUNK):
            chunk = chunk[-256:] + more
            places = _FILLED_CELL.findall(chunk)
            height = max([height, *map(int, {row for _, row in places})])
            width = max([width, *map(_column_number, {column for column, _ in places})])
            if b"</f>" in chunk:
                results.update(_RESULT.findall(chunk))
    return height * width


def _column_number(letters: bytes) -> int:
    """Turn a column's letters into its number: A is 1, and AA is 27."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))

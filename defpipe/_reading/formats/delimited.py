"""Delimited text: find the separator, and undo the quoting."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain

from defpipe._notices.files import Delimited, UnendedLastLine
from defpipe._reading.formats import limits
from defpipe._reading.formats.grid import Rows
from defpipe._reading.formats.header import find_header, preview, usual_width
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import Line

# In order of preference: a file with semicolons may have a decimal comma in every cell.
_SEPARATORS = ("\t", ";", ",", "|", " ")
# On one line, or a whole cell over a few.
_QUOTED = re.compile(r'"[^"\n]*"|(?<![^\t;,|\n])"(?:[^"\n]*\n){1,20}[^"\n]*"(?![^\t;,|\n])')
_DECIMAL = re.compile(r"-?\d+[.,]?(?P<decimals>\d*)")
_COMPARED = 20  # rows
_SPACES_AFTER_QUOTE = re.compile(r'" +(?=[\t;,|]|$)')


def read_delimited(source: Source, lines: Iterator[Line]) -> Rows:
    """Split delimited text into its header and its rows, finding the separator."""
    separator, rows = separate(source, lines)
    source.tell(Delimited(separator))
    return find_header(source, _checking_last_cell(source, rows))


def _checking_last_cell(source: Source, rows: Iterator[Line]) -> Iterator[Line]:
    """Pass the rows on, and doubt an unended last one that has fewer decimals than all those above it."""
    cells: deque[str] = deque(maxlen=_COMPARED)
    for line, row in rows:
        cells.append(row[row.rfind("\t") + 1 :])
        yield line, row
    if source.is_line_ended or len(cells) < _COMPARED:
        return
    *above, last = (len(match["decimals"]) if (match := _DECIMAL.fullmatch(cell)) else -1 for cell in cells)
    # Only a writer that keeps its final zeros gives every number the same length.
    is_fixed = len(set(above)) == 1 and any(cell.endswith("0") for cell in list(cells)[:-1])
    if is_fixed and 0 <= last < above[0]:
        source.tell(UnendedLastLine(), line)


def separate(source: Source, lines: Iterator[Line]) -> tuple[str, Iterator[Line]]:
    """Find the file's separator. Return it, and the lines with tabs in its place."""
    top = preview(lines)
    table = "\n".join(text for _, text in top if not text.startswith("#"))
    separator = _find_separator(_QUOTED.sub("x", table).split("\n"))
    limits.check_shape(source, 1, max((text.count(separator) for _, text in top), default=0))
    source.semicolons = separator == ";"
    return separator, with_tabs(source, chain(top, lines), separator)


def with_tabs(source: Source, lines: Iterator[Line], separator: str) -> Iterator[Line]:
    """Rewrite each record as unquoted cells between tabs."""
    above = ""
    for line, text in lines:
        if separator == " ":
            text = " ".join(text.split())
        elif separator != "\t":
            text = text.replace("\t", " ")
        if '"' in text and not (text.startswith("#") and text.count('"') % 2):
            record = _unquoted(source, line, text, lines, separator, above)
        else:
            record = text.replace(separator, "\t")
        above = record or above
        yield line, record


def _find_separator(texts: list[str]) -> str:
    """Choose tabs if they split the lines at all, or else the separator that splits them most evenly."""

    def agreement(separator: str) -> int:
        """Count the lines that have the usual number of cells, or one fewer as R's headers do."""
        widths = [len(text.split()) if separator == " " else text.count(separator) + 1 for text in texts]
        usual = usual_width(widths)
        return sum(width > 1 and usual - width in (0, 1) for width in widths) if usual > 1 else 0

    return "\t" if agreement("\t") else max(_SEPARATORS, key=agreement)


def without_quotes(cell: str) -> str:
    """Remove the double quotation marks around a cell, if it has both."""
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _unquoted(source: Source, line: int, text: str, lines: Iterator[Line], separator: str, above: str) -> str:
    """Rewrite a record that has quotation marks as plain cells between tabs.

    A cell with line breaks takes more of `lines`. `above` is the record before, by which stray marks are
    told.
    """
    # Usually only the id is quoted, and the numbers after it need no parsing.
    end = text.find(separator, text.rfind('"'))
    if end < 0 or text.count('"') % 2:
        end = len(text)
    head = _SPACES_AFTER_QUOTE.sub('"', text[:end])
    taken: list[str] = []

    def continued() -> Iterator[str]:
        """Yield the lines that a quoted cell runs on to, and keep them in `taken`."""
        for _, more in lines:
            taken.append(more)
            yield f" {more}"

    reader = csv.reader(chain([head], continued()), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error as error:
        if taken or "end of data" in str(error):
            raise source.error(
                "a quotation mark is never closed. Close or remove it, and check that the file is complete.",
                line,
            ) from error
        # The marks are part of the text, as in: "hypothetical" protein.
        cells = [*map(without_quotes, head.split(separator))]
    # A cell may hold line breaks, but lines as wide as the row above are likelier rows between stray marks.
    width = above.count("\t") if taken else 0
    if (
        width
        and text.count(separator) >= width
        and 2 * sum(swallowed.count(separator) >= width for swallowed in taken) > len(taken)
    ):
        raise source.error(
            f"a quotation mark here closes only on line {line + len(taken)}, and would swallow the rows "
            "between. Remove the stray marks, or the line breaks within the cell.",
            line,
        )
    return "\t".join(cell.replace("\t", " ") for cell in cells) + text[end:].replace(separator, "\t")

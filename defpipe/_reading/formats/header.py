"""Find the header below any title and comments."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise, zip_longest

from defpipe._errors import counted
from defpipe._notices.files import HeaderBelowNotes
from defpipe._reading.formats.grid import Rows, split
from defpipe._reading.formats.numbers import is_gap, is_number
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import Line
from defpipe._reading.formats.vocabulary import ID_ROLES, Role, role_of

_PREVIEW_LINES = 200
_PREVIEW_CHARACTERS = 500_000
_FEWEST_LINES = 10
_MOST_BANDS = 4
_DATA_SECTION = re.compile(r"\[(\w+_)?Data\]")  # of an Illumina sample sheet
_QIIME_HEADER = re.compile(r"(?i)#(sample|otu) ?id")  # comments and directives may stand below it


def preview(lines: Iterator[Line]) -> list[Line]:
    """Take enough lines to show the table's shape, leaving out the blank ones."""
    taken: list[Line] = []
    count = characters = 0
    for line, text in lines:
        if text.strip():
            taken.append((line, text))
            count += not text.startswith("#")
            characters += len(text)
        if count >= _PREVIEW_LINES or (count >= _FEWEST_LINES and characters > _PREVIEW_CHARACTERS):
            break
    return taken


def usual_width(widths: Iterable[int]) -> int:
    """Return the commonest number of cells; the larger in a tie."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def find_header(source: Source, lines: Iterator[Line]) -> Rows:
    """Split tab-separated lines into the header and the rows below it."""
    top = preview(lines)
    rows = [split(text) for _, text in top]
    at = _header_position(rows, _end_of_preface(rows, [line for line, _ in top]))
    if at is None:
        raise source.error("there is no table in it. Check that this is the right file, and is complete.")
    line = top[at][0]
    if at:
        source.tell(HeaderBelowNotes(source.line_word, line, at))
    header = rows[at]
    below = [row for row in rows[at + 1 :] if not _is_comment(row)]
    header[0] = header[0].removeprefix("#").strip()
    short = _lacks_corner(source, line, header, below)
    if short:
        header = ["", *header]
    while not header[-1] and not any(any(row[len(header) - 1 :]) for row in below):
        header.pop()
    return Rows(header, chain(top[at + 1 :], lines), short)


def _end_of_preface(rows: list[list[str]], lines: list[int]) -> int:
    """Find the row where the table starts, or 0 if nothing marks it.

    That is below an Illumina sheet's [Data], or at a blank line after narrower rows such as 'Exported by,
    Ann'.
    """
    for at, row in enumerate(rows):
        if _DATA_SECTION.fullmatch(row[0]):
            return at + 1
    for at in range(1, len(rows) - 1):
        after_blank = lines[at] > lines[at - 1] + 1
        narrower = all(row[0] and _filled(row) < _filled(rows[at]) for row in rows[:at])
        if after_blank and narrower and _could_be_names(rows[at]):
            return at
    return 0


def _header_position(rows: list[list[str]], start: int) -> int | None:
    """Find the header among the rows from `start`, below titles and comments. None if there is no table."""
    table = [at for at in range(start, len(rows)) if not _is_comment(rows[at])]
    for at in range(start, table[0] if table else start):
        if _QIIME_HEADER.fullmatch(rows[at][0]) and _filled(rows[at]) > 1 and not _names_ids(rows[table[0]]):
            return at
    filled = usual_width(_filled(rows[at]) for at in table)
    for at, following in zip_longest(table, table[1:]):
        if following is None or not _is_title(rows[at], rows[following], filled):
            if at and _is_commented_header(rows[at - 1], rows[at]):
                return at - 1
            return _below_bands(rows, [later for later in table if later >= at])
    return None


def _below_bands(rows: list[list[str]], table: list[int]) -> int:
    """Find the header among the rows `table`: the first, or one that stands below bands.

    A band groups the columns, above the row that names them and the ids.
    """
    for above, at in pairwise(table[: _MOST_BANDS + 1]):
        band = rows[above]
        row = rows[at]
        grouping = len(set(band[1:])) < len(band[1:]) or not all(band[1:])
        if (_names_ids(band) or not band[0]) and not grouping:
            break
        names = [cell for cell in row[1:] if cell]
        distinct = len(set(names)) == len(names) >= _filled(band[1:])
        # Whole numbers can be names, but only a band that is no row of names makes that likely.
        worded = _could_be_names(names) or (grouping and all(map(str.isdigit, names)) and _is_id_word(row[0]))
        named = _names_ids(row) or (
            grouping and bool(row[0]) and any(map(is_number, chain(*rows[at + 1 : at + 2])))
        )
        if named and distinct and names and worded and len(row) == len(band):
            return at
    return table[0]


def _is_id_word(name: str) -> bool:
    """Whether a name is a plain heading for ids, such as 'gene', 'sample_id' or 'ID', or is empty."""
    return re.fullmatch(r"(?i)(gene|probe|feature|sample)?[\W_]?(id)?", name) is not None


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#")


def _filled(row: list[str]) -> int:
    """Count the cells that are not empty."""
    return sum(map(bool, row))


def _names_ids(row: list[str]) -> bool:
    """Whether a row's first cell is a known name for a column of ids."""
    return bool(row[0]) and role_of(row[0]) in ID_ROLES


def _could_be_names(row: list[str]) -> bool:
    """Whether a row's filled cells all differ, and none is a number or a gap."""
    names = [cell for cell in row if cell]
    return not any(is_number(name) or is_gap(name) for name in names) and len(set(names)) == len(names)


def _is_title(row: list[str], following: list[str], usually_filled: int) -> bool:
    """Whether a row is a title and not the header, by the row that follows and the rows' usual filling."""
    # A header that has lost some names is still the header: the row below it is values.
    if _names_ids(row) and _filled(row) > 1 and sum(map(is_number, following)) > len(following) / 2:
        return False
    # So is one that names every column above a row of numbers, whatever that row's id.
    values = following[1:]
    if _filled(row) >= max(2, len(values)) and sum(map(is_number, values)) > len(values) / 2:
        decimals = any(is_number(cell) and not cell.isdigit() for cell in values)
        if decimals or _could_be_names(row):
            return False
    if _filled(row) < min(usually_filled - 1, (usually_filled + 1) / 2):
        return True
    fewer = _filled(following) - _filled(row)
    # One cell fewer is also how R writes a header, so the next row must then name its ids.
    return (fewer > 0 and _names_ids(following) and not _names_ids(row)) or (
        fewer > 1 and _could_be_names(following)
    )


def _is_commented_header(comment: list[str], row: list[str]) -> bool:
    """Whether a line such as '#Chr start end' names the columns of `row`."""
    if not _is_comment(comment) or len(comment) != len(row) or _filled(comment) < max(2, _filled(row)):
        return False
    if role_of(row[0]) in ID_ROLES:
        return False
    names_numbers = any(
        is_number(cell) and not is_number(name) for name, cell in zip(comment, row, strict=True)
    )
    return names_numbers or role_of(comment[0]) in ID_ROLES


def _lacks_corner(source: Source, line: int, header: list[str], below: list[list[str]]) -> bool:
    """Whether the header has no cell above the row names, as R writes it.

    A header is also one cell short if it has lost a name, or if the rows end in a spare separator.
    Mistaking one for another would shift every column, so doubt is an error.
    """
    if usual_width(map(len, below)) != len(header) + 1:
        return False
    named = max(at for at, name in enumerate(header, 1) if name or at == 1)
    spare_separator = not any(any(row[named:]) for row in below)
    corner = role_of(header[0])
    if spare_separator:
        doubtful = corner is None and bool(header[-1])
    else:
        ids_then_number = any(len(row) > 1 and is_number(row[1]) and not is_number(row[0]) for row in below)
        doubtful = ids_then_number and corner in ID_ROLES and corner is not Role.ENTREZ_ID
    if doubtful:
        raise source.error(
            f"the header has {counted(len(header), 'cell')} and the rows have {len(header) + 1:,}. "
            "Give every column a name, and name the column of ids 'id'.",
            line,
        )
    return not spare_separator

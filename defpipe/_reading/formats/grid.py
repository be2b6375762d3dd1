"""Rows of text become a sheet, or a grid of numbers whose orientation is still open."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from defpipe._errors import counted
from defpipe._notices.files import DecimalCommas
from defpipe._reading.formats import limits
from defpipe._reading.formats.numbers import (
    Notation,
    cell_text,
    find_notation,
    is_gap,
    is_number,
    parse_cells,
)
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import Line
from defpipe._reading.formats.tables import Sheet
from defpipe._reading.formats.vocabulary import Role, role_of

_BLOCK_CHARACTERS = 2_000_000
_PREVIEW_CELLS = 20_000
_MAX_THREADS = 8
# Ids stand in the first column or, in a BED file, in the fourth.
_LEADING_COLUMNS = 4
_GENES_NAMED_LIKE_IDS = ("IDS", "Ids")
_QIIME_DIRECTIVE = "#q2:"  # as wide as a row, but no sample


class Rows(NamedTuple):
    """A header and the rows below it. Whatever the file's separator was, here it is a tab."""

    header: list[str]
    body: Iterator[Line]
    short_header: bool = False


@dataclass(frozen=True)
class Grid:
    """A table as it lies in the file."""

    source: Source
    header: list[str]
    values: np.ndarray
    lines: np.ndarray
    words: pd.DataFrame
    """row, column and text of the cells that are neither numbers nor gaps."""
    labels: dict[int, list[str]]
    """The exact text of the columns that may hold ids: 007 is not 7."""
    short_header: bool = False

    @cached_property
    def roles(self) -> list[Role | None]:
        return [
            None if self._is_named_by_chance(at) else role_of(name) for at, name in enumerate(self.header)
        ]

    def _is_named_by_chance(self, column: int) -> bool:
        """Whether a column that is named like ids holds measurements, as that of the gene IDS does."""
        name = self.header[column]
        if not (column and name and role_of(name) is Role.ANY_ID):
            return False
        values = self.values[:, column]
        numbers = values[np.isfinite(values)]
        return len(numbers) > len(values) / 2 and (name in _GENES_NAMED_LIKE_IDS or bool((numbers % 1).any()))

    def text(self, column: int) -> list[str]:
        """Return a column's cells as text: exact if it is among `labels`, or else written from its values."""
        if column in self.labels:
            return self.labels[column]
        cells = np.array([cell_text(value) for value in self.values[:, column]], object)
        words = self.words[self.words["column"] == column]
        cells[words["row"]] = words["text"]
        return list(cells)


def split(row: str) -> list[str]:
    """Split a row at its tabs, and trim the cells."""
    return [cell.strip() for cell in row.split("\t")]


def to_sheet(source: Source, rows: Rows) -> Sheet:
    """Collect the rows as a sheet of text cells."""
    lines = []
    cells = []
    for line, row in _fitted(source, _filled(rows), len(rows.header)):
        lines.append(line)
        cells.append(split(row))
        limits.check_text_cells(source, len(cells) * len(rows.header))
    table = pd.DataFrame(cells, columns=rows.header, dtype=object)
    return Sheet(source, table, np.array(lines, int)[:, np.newaxis])


def to_grid(source: Source, rows: Rows, label_columns: int = _LEADING_COLUMNS) -> Grid:
    """Parse the rows as numbers. The first `label_columns` columns keep their text, whatever they hold."""
    width = len(rows.header)
    blocks = _blocks(source, rows)
    first = next(blocks, None)
    if first is None:
        raise source.error("there is a header but no rows of values. Check that the file is complete.")
    step = 1 + len(first) * width // _PREVIEW_CELLS
    preview = [(line, split(row)) for line, row in list(_fitted(source, first, width))[::-step][::-1]]
    is_label = _label_columns(rows.header, [cells for _, cells in preview], label_columns)
    notation = find_notation(source, ((line, cell) for line, cells in preview for cell in cells[1:]))
    if notation.comma:
        source.tell(DecimalCommas())
    parts = _in_threads(partial(_parse, source, notation, is_label), chain([first], blocks))
    return _join(source, rows, parts, is_label)


def _filled(rows: Rows) -> Iterator[Line]:
    """Yield the rows that are neither blank nor comments. A full row may begin with an id like #12."""
    for line, row in rows.body:
        is_comment = row.startswith("#") and (
            row.count("\t") + 1 < len(rows.header) or "\t" not in row.rstrip()
        )
        if row and not row.isspace() and not is_comment and not row.startswith(_QIIME_DIRECTIVE):
            yield line, row


def _fitted(source: Source, rows: Iterable[Line], width: int) -> Iterator[Line]:
    """Yield the rows without spare separators at their ends. Any other difference in width is an error."""
    for line, row in rows:
        found = row.count("\t") + 1
        if found > width and row.rstrip().count("\t") < width:
            row = "\t".join(row.split("\t")[:width])
        elif found != width:
            raise source.error(
                f"this row has {counted(found, 'cell')}, not {width:,}. The table is ragged: "
                f"mend the row that begins {row[:30]!r}. If it is the last, check that the file is complete.",
                line,
            )
        yield line, row


def _blocks(source: Source, rows: Rows) -> Iterator[list[Line]]:
    """Gather the rows into blocks for parsing, and refuse early a table that will be too large."""
    block: list[Line] = []
    characters = checked = 0
    for count, (line, row) in enumerate(_filled(rows), 1):
        block.append((line, row))
        characters += len(row)
        if characters > _BLOCK_CHARACTERS:
            # The share of the file behind us foretells its size.
            foretold = int(count / source.share_read)
            if foretold > checked:
                limits.check_shape(source, foretold, len(rows.header))
                checked = foretold
            yield block
            block = []
            characters = 0
    if block:
        yield block


def _label_columns(header: list[str], preview: list[list[str]], leading: int) -> np.ndarray:
    """Mark the columns whose text is kept: the `leading` ones, and those with a known name or with words."""

    def has_words(cells: Iterable[str]) -> bool:
        return any(not is_number(cell) and not is_gap(cell) for cell in cells)

    # Rows of sample annotations stand at the top, and would make every column look like text.
    lower_rows = [cells for cells in preview if any(map(is_number, cells[1:]))][-5:]
    return np.array(
        [
            column < leading or role_of(name) is not None or has_words(row[column] for row in lower_rows)
            for column, name in enumerate(header)
        ]
    )


class _Part(NamedTuple):
    """A parsed block of rows. Its arrays run through the cells row by row."""

    lines: list[int]
    values: np.ndarray
    word_positions: np.ndarray
    words: pa.Array
    labels: pa.Array


def _in_threads(parse: Callable[[list[Line]], _Part], blocks: Iterable[list[Line]]) -> Iterator[_Part]:
    """Parse the blocks in threads and yield them in order, reading only a few blocks ahead."""
    threads = min(pa.cpu_count(), _MAX_THREADS)
    pending: deque[Future[_Part]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            pending.append(pool.submit(parse, block))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _parse(source: Source, notation: Notation, is_label: np.ndarray, block: list[Line]) -> _Part:
    """Parse a block as one long array of cells, so that wide tables cost no more than tall ones."""
    rows = pc.split_pattern(pa.array([row for _, row in block], pa.string()), "\t")
    if (rows.value_lengths().to_numpy() != len(is_label)).any():
        return _parse(source, notation, is_label, list(_fitted(source, block, len(is_label))))
    cells = rows.values
    in_labels = np.tile(is_label, len(block))
    values, positions = parse_cells(cells, notation, in_labels)
    words = pc.utf8_trim_whitespace(cells.take(positions))
    labels = pc.utf8_trim_whitespace(cells.take(np.flatnonzero(in_labels)))
    return _Part([line for line, _ in block], values, positions, words, labels)


def _join(source: Source, rows: Rows, parts: Iterable[_Part], is_label: np.ndarray) -> Grid:
    """Join the parsed blocks into one grid."""
    # A bytearray grows in place, where joining the parts at the end would hold every value twice.
    values = bytearray()
    lines: list[int] = []
    positions: list[int] = []
    words: list[str] = []
    labels: list[str] = []
    width = len(rows.header)
    label_columns = np.flatnonzero(is_label).tolist()
    for part in parts:
        positions += (part.word_positions + len(lines) * width).tolist()
        lines += part.lines
        values += part.values.data
        words += part.words.to_pylist()
        labels += part.labels.to_pylist()
        limits.check_text_cells(source, len(words) + len(labels))
    return Grid(
        source,
        rows.header,
        values=np.frombuffer(values).reshape(-1, width),
        lines=np.array(lines),
        words=word_table(*np.divmod(np.array(positions, int), width), words),
        labels={column: labels[at :: len(label_columns)] for at, column in enumerate(label_columns)},
        short_header=rows.short_header,
    )


def word_table(rows: Iterable[int], columns: Iterable[int], words: list[str]) -> pd.DataFrame:
    """Make a grid's `words`: the row, column and text of each cell that is neither a number nor a gap."""
    places = {"row": np.fromiter(rows, int), "column": np.fromiter(columns, int)}
    return pd.DataFrame({**places, "text": pd.Series(words, dtype=object)})

"""Limits on size. They lie above real studies, and are checked before the memory is taken."""

from defpipe._machine import own_memory
from defpipe._reading.formats.source import Source

MAX_VALUES = 2_000_000_000
MAX_SIDE = 5_000_000
MAX_LINE_LENGTH = 100_000_000
MAX_TEXT_CELLS = 50_000_000
MAX_WORKBOOK_BYTES = 2_000_000_000
MAX_UNPACKED_BYTES = 50_000_000_000
# Sparse count tables shrink about a hundredfold. Small files may shrink as much as they like.
MAX_COMPRESSION = 300
FREELY_UNPACKED_BYTES = 50_000_000

# Eight bytes a value, and the matrix is held twice while its samples are put in order.
_BYTES_PER_VALUE = 16
FOR_CELLS = "Set `unit` to combine each donor's cells, and `subset` to keep some of them."
_REMEDY = "Keep only the samples and features that you need."


def check_shape(source: Source, rows: int, columns: int, remedy: str = _REMEDY) -> None:
    """Refuse a matrix that is beyond the limits, or beyond this machine's memory."""
    size = f"a table of {rows:,} × {columns:,} is too large"
    if max(rows, columns) > MAX_SIDE or rows * columns > MAX_VALUES:
        raise source.error(
            f"{size}: the limits are {MAX_SIDE:,} rows or columns and {MAX_VALUES:,} values. {remedy}"
        )
    needed = rows * columns * _BYTES_PER_VALUE
    memory = own_memory()
    if needed > memory:
        raise source.memory_error(
            f"{size}: reading it takes {needed / 1e9:.1f} GB of memory, and the limit here is "
            f"{memory / 1e9:.1f} GB. {remedy}"
        )


def check_sides(source: Source, rows: int, columns: int) -> None:
    """Refuse a sparse matrix that is too large.

    With `unit` or `subset` only its sides count, since it need never be made dense as a whole.
    """
    if max(rows, columns) > MAX_SIDE or not (source.options.unit or source.options.subset):
        check_shape(source, rows, columns, FOR_CELLS)


def check_text_cells(source: Source, cells: int) -> None:
    """Refuse more cells of text than the limit."""
    if cells > MAX_TEXT_CELLS:
        raise source.error(
            f"it is too large: the limit is {MAX_TEXT_CELLS:,} cells for a worksheet, a sample sheet or "
            f"the text in a matrix. {_REMEDY}"
        )


def check_unpacked(source: Source, packed: int, unpacked: int) -> None:
    """Refuse a file that unpacks to too many bytes, in all or for its `packed` size."""
    if unpacked > min(MAX_UNPACKED_BYTES, max(FREELY_UNPACKED_BYTES, MAX_COMPRESSION * packed)):
        raise source.error(
            f"it is too large: it unpacks to more than the limit of {MAX_COMPRESSION} times its size, or "
            f"{MAX_UNPACKED_BYTES / 1e9:.0f} GB. If it is what you meant to give, unpack it first."
        )

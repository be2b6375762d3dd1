"""The files of `defpipe export` and `predict`, which replace none but one that they wrote themselves."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from defpipe._errors import InputError
from defpipe._results import store
from defpipe._results.access import mask_for, withholding
from defpipe._results.files import digest, write_text
from defpipe._results.foreign import is_there, is_unchanged
from defpipe._results.parquet import count_rows, read_parts
from defpipe._results.spreadsheets import write_spreadsheet_parts

_DEEPEST = 4  # folders from a table up to its output folder, as in history/0001/private


def export_table(table: Path, destination: Path, force: bool) -> None:
    """Write a Parquet table as a spreadsheet."""
    rows = count_rows(table)
    with writing_export(table, destination, force):
        write_spreadsheet_parts(read_parts(table), rows, destination)


@contextmanager
def writing_export(
    table: Path, destination: Path, force: bool, inputs: Iterable[Path] = ()
) -> Iterator[None]:
    """Guard the writing of a file that is made from a table and any `inputs`, and record its digest."""
    record = _record_of(table, destination)
    written_before = [record.read_text()] if record and record.is_file() else []
    if is_there(destination) and not force and not is_unchanged(destination, written_before):
        raise InputError(
            f"{destination} exists, and is not an unchanged export of these results. Choose another name, or "
            "add --force to replace it."
        )
    with withholding(mask_for([table, *inputs], destination)):
        yield
    if record:
        with suppress(OSError):  # the results may be someone else's
            write_text(record, digest(destination))


def _record_of(table: Path, destination: Path) -> Path | None:
    """Name the file for an export's digest, in the results' work folder. None if they have none of ours."""
    markers = (
        marker
        for folder in table.resolve().parents[:_DEEPEST]
        for marker in folder.glob(f"work*/{store.MARKER}")
    )
    marker = next(markers, None)
    return marker and marker.parent / "exports" / store.key_of(str(destination.resolve()))

"""Result tables on disk. A large one has a row group for each response, so that it need not be read whole."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from defpipe._errors import InputError
from defpipe._version import FORMAT_VERSION

VERSION_KEY = b"defpipe.format_version"
PART_ROWS = 200_000

Columns = dict[str, str]  # each one's Arrow type; docs/results.md says what they mean


def write_table(table: pd.DataFrame, columns: Columns, path: Path) -> None:
    """Write a table with the declared types whatever the data, and NaN as null."""
    with writing_parts(columns, path) as write:
        write(table)


@contextmanager
def writing_parts(columns: Columns, path: Path) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Yield a function that adds rows to a table, as a row group of their own."""
    types = {name: _arrow_type(kind) for name, kind in columns.items()}
    schema = pa.schema(types, metadata={VERSION_KEY: str(FORMAT_VERSION)})
    text = [name for name, kind in columns.items() if kind == "string"]
    path.parent.mkdir(exist_ok=True)
    with pq.ParquetWriter(path, schema, use_dictionary=text) as writer:

        def write(table: pd.DataFrame) -> None:
            if len(table):
                arrays = [pa.array(table[name], from_pandas=True).cast(kind) for name, kind in types.items()]
                writer.write_table(pa.table(arrays, schema=schema), row_group_size=len(table))

        yield write


def _arrow_type(kind: str) -> pa.DataType:
    return pa.list_(_arrow_type(kind[5:-1])) if kind.startswith("list<") else pa.type_for_alias(kind)


def read_table(path: Path) -> pd.DataFrame:
    """Read a whole table of results."""
    with _opened(path) as file:
        return file.read().to_pandas()


def read_parts(path: Path, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
    """Read those of the columns that a table has, a part at a time. With no rows, one part is empty."""
    with _opened(path) as file:
        present = [name for name in columns or file.schema_arrow.names if name in file.schema_arrow.names]
        if not file.metadata.num_rows:
            yield file.read(present).to_pandas()
        for groups in _runs_of_groups(file):  # over all groups at once, pyarrow's memory would grow
            yield from (batch.to_pandas() for batch in file.iter_batches(PART_ROWS, groups, present))


def _runs_of_groups(file: pq.ParquetFile) -> list[list[int]]:
    """Gather a file's row groups into runs of about `PART_ROWS` rows, since each part has a fixed cost."""
    runs: dict[int, list[int]] = {}
    rows_before = 0
    for group in range(file.num_row_groups):
        runs.setdefault(rows_before // PART_ROWS, []).append(group)
        rows_before += file.metadata.row_group(group).num_rows
    return list(runs.values())


def count_rows(path: Path) -> int:
    with _opened(path) as file:
        return file.metadata.num_rows


@contextmanager
def reading_responses(path: Path) -> Iterator[Callable[[str], pd.DataFrame]]:
    """Yield a function that reads one response's rows of a table whose first column is the response."""
    with _opened(path) as file:
        ranges = [file.metadata.row_group(group).column(0).statistics for group in range(file.num_row_groups)]
        bounds = [(each.min, each.max) if each and each.has_min_max else None for each in ranges]

        def read(response: str) -> pd.DataFrame:
            groups = [at for at, ends in enumerate(bounds) if ends is None or ends[0] <= response <= ends[1]]
            rows = file.read_row_groups(groups, use_threads=False)
            if any(bounds[at] != (response, response) for at in groups):
                rows = rows.filter(pc.equal(rows["response"], response))
            return rows.to_pandas(use_threads=False)

        yield read


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    """Open a table of results, and refuse one that is damaged or of a later format."""
    try:
        handle = path.open("rb")  # pyarrow would read meaning into a path
    except OSError as error:
        raise _unreadable(path, error.strerror) from None
    with handle:
        try:
            file = pq.ParquetFile(handle)
            if int((file.schema_arrow.metadata or {}).get(VERSION_KEY, 0)) > FORMAT_VERSION:
                raise InputError(f"{path} was written by a later defpipe. Upgrade to read it.")
            yield file
        except (OSError, pa.ArrowException) as error:
            if getattr(error, "errno", None):  # the system's own, perhaps from the caller's writing
                raise
            raise _unreadable(path, "it is damaged, or is not Parquet") from None


def _unreadable(path: Path, reason: str | None) -> InputError:
    return InputError(f"{path} cannot be read ({reason}). Name a table that a run wrote.")

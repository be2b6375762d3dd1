"""Result tables on disk."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from defpipe._errors import InputError
from defpipe._version import FORMAT_VERSION

VERSION_KEY = b"defpipe.format_version"

Columns = dict[str, str]  # each one's Arrow type; docs/results.md says what they mean


def write_table(table: pd.DataFrame, columns: Columns, path: Path) -> None:
    """Write a table with the declared types whatever the data, and NaN as null."""
    arrays = {
        name: pa.array(table[name], from_pandas=True).cast(_arrow_type(kind))
        if len(table)
        else pa.array([], _arrow_type(kind))
        for name, kind in columns.items()
    }
    text = [name for name, kind in columns.items() if kind == "string"]
    pq.write_table(pa.table(arrays, metadata={VERSION_KEY: str(FORMAT_VERSION)}), path, use_dictionary=text)


def _arrow_type(kind: str) -> pa.DataType:
    return pa.list_(_arrow_type(kind[5:-1])) if kind.startswith("list<") else pa.type_for_alias(kind)


def read_table(path: Path) -> pd.DataFrame:
    """Read a table of results, and refuse one that is damaged or of a later format."""
    try:
        with path.open("rb") as file:  # pyarrow would read meaning into a path
            table = pq.ParquetFile(file).read()
    except (OSError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or "it is damaged, or is not Parquet"
        raise InputError(f"{path} cannot be read ({reason}). Name a table that a run wrote.") from None
    if int((table.schema.metadata or {}).get(VERSION_KEY, 0)) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a later defpipe. Upgrade to read it.")
    return table.to_pandas()

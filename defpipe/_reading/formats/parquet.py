"""Parquet tables, in either orientation."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from defpipe._notices.files import Recognised, StalePandasIndex
from defpipe._reading.formats import limits
from defpipe._reading.formats.grid import Grid, word_table
from defpipe._reading.formats.numbers import cell_text, find_notation, parse_cells
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import unpacked_path
from defpipe._reading.formats.tables import Sheet, note_order
from defpipe._reading.formats.vocabulary import role_of


def read_parquet_sheet(source: Source) -> Sheet:
    """Read a Parquet file as a sheet of text, in which categorical columns stay categorical."""
    with source.parsing("Parquet"):
        table = _read(source)
        factors = _factors(table)
        columns = [
            pd.Series(_text(column), dtype="category" if name in factors or _is_coded(column) else object)
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
        return Sheet(source, pd.concat(columns, axis=1).set_axis(table.column_names, axis=1))


def read_parquet(source: Source) -> Grid:
    """Read a Parquet file as a grid of numbers, keeping the text of the columns that may hold ids."""
    with source.parsing("Parquet"):
        table = _read(source)
        values = np.empty(table.shape, order="F")
        labels: dict[int, list[str]] = {}
        words: list[tuple[int, int]] = []
        for at, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
            if at == 0 or role_of(name) or not _is_numeric(column):
                labels[at] = _text(column)
            if _is_numeric(column):
                values[:, at] = column.cast(pa.float64(), safe=False).to_numpy()
            else:
                notation = find_notation(source, ((0, cell) for cell in labels[at]))
                values[:, at], rows = parse_cells(pa.array(labels[at], pa.string()), notation)
                words.extend((row, at) for row in rows)
    found = word_table(
        (row for row, _ in words), (at for _, at in words), [labels[at][row] for row, at in words]
    )
    return Grid(source, table.column_names, values, np.arange(1, len(values) + 1), found, labels)


def _read(source: Source) -> pa.Table:
    """Read the table, with the index that pandas stores last moved to the front."""
    source.tell(Recognised("parquet"))
    source.line_word = "row"
    with unpacked_path(source) as path, pq.ParquetFile(path) as file:
        limits.check_shape(source, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
    if not table.num_rows or not table.num_columns:
        raise source.error("the table is empty. Check that this is the right file.")
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    is_data = [name not in index for name in table.column_names]
    table = table.select(sorted(range(table.num_columns), key=is_data.__getitem__))
    # Evenly spaced whole numbers are stored as a range, not as a column.
    for span in index:
        if isinstance(span, dict) and (span["name"] or span["start"]):
            # A table that was sliced keeps the whole one's range, which no longer says which rows are left.
            ids = range(span["start"], span["stop"], span["step"])
            if len(ids) == table.num_rows:
                table = table.add_column(0, str(span["name"] or ""), pa.array(ids))
            else:
                source.tell(StalePandasIndex())
    names = [cell_text(name) for name in table.column_names]
    factors = _factors(table)
    for name, column in zip(names, table.columns, strict=True):
        if _is_coded(column) and (column.type.ordered or name in factors):
            note_order(source, name, column.combine_chunks().dictionary.to_pylist(), column.type.ordered)
        elif factors.get(name):
            source.lost_orders.add(name)
    return table.rename_columns(names).replace_schema_metadata(table.schema.metadata)


def _factors(table: pa.Table) -> dict[str, bool]:
    """Name the columns that pandas stored as categorical, and say whether each was ordered."""
    described = (table.schema.pandas_metadata or {}).get("columns", [])
    return {
        column["name"]: column["metadata"]["ordered"]
        for column in described
        if column["pandas_type"] == "categorical"
    }


def _is_numeric(column: pa.ChunkedArray) -> bool:
    return pa.types.is_floating(column.type) or pa.types.is_integer(column.type)


def _is_coded(column: pa.ChunkedArray) -> bool:
    """Whether a column is stored as codes into a dictionary of its values."""
    return pa.types.is_dictionary(column.type)


def _text(column: pa.ChunkedArray) -> list[str]:
    return [cell_text(cell) for cell in column.to_pylist()]

"""Tables for people who cannot open Parquet. A name such as =1+1 must not become a formula."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._errors import InputError
from defpipe._results.files import atomic

SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_spreadsheet(table: pd.DataFrame, path: Path) -> None:
    """Write a table as TSV, CSV or xlsx, by the path's ending."""
    write_spreadsheet_parts([table], len(table), path)


def write_spreadsheet_parts(parts: Iterable[pd.DataFrame], rows: int, path: Path) -> None:
    """Write a table that has this many rows, from one part after another. There must be at least one."""
    ending = path.suffix.lower()
    if ending not in (".tsv", ".csv", ".xlsx"):
        raise InputError(f"{path}: the name must end in .tsv, .csv or .xlsx.")
    if ending == ".xlsx" and rows > SHEET_ROWS:
        raise InputError(f"{path}: {rows:,} rows are more than a worksheet holds. Use .tsv or .csv.")
    with atomic(path) as temporary:
        if ending == ".xlsx":
            _write_workbook(map(_without_lists, parts), temporary)
            return
        with temporary.open("w", encoding="utf-8", newline="") as file:
            for number, part in enumerate(map(_without_lists, parts)):
                safe = part.apply(_defused) if len(part) else part
                safe.to_csv(file, sep="\t" if ending == ".tsv" else ",", index=False, header=number == 0)


def _without_lists(table: pd.DataFrame) -> pd.DataFrame:
    """Write each list as one cell."""
    lists = [name for name in table if _holds_lists(table[name])]
    return table.assign(**{name: table[name].map(_one_cell, "ignore") for name in lists})


def _holds_lists(column: pd.Series) -> bool:
    return any(isinstance(cell, list | np.ndarray) for cell in column.dropna()[:1])


def _one_cell(items: Iterable[object]) -> str:
    return ", ".join(
        "" if pd.isna(item) else f"{item:.4g}" if isinstance(item, float) else str(item) for item in items
    )


def _defused(column: pd.Series) -> pd.Series:
    """Delimited text has no types, so a leading apostrophe is the only way to mark a cell as text."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    return column.map(lambda cell: f"'{cell}" if str(cell).startswith(_FORMULA_STARTS) else cell, "ignore")


def _lines(parts: Iterable[pd.DataFrame]) -> Iterator[tuple]:
    """Yield the header, and then every part's rows."""
    for number, part in enumerate(parts):
        if number == 0:
            yield tuple(part.columns)
        yield from part.itertuples(index=False, name=None)


def _write_workbook(parts: Iterable[pd.DataFrame], path: Path) -> None:
    """Write a table as a workbook of one sheet."""
    import xlsxwriter

    with xlsxwriter.Workbook(path, {"constant_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        sheet.freeze_panes(1, 0)
        for row, cells in enumerate(_lines(parts)):
            for column, cell in enumerate(cells):
                if pd.isna(cell):
                    continue
                if isinstance(cell, str | bool) or np.isinf(cell):
                    sheet.write_string(row, column, str(cell))
                else:
                    sheet.write_number(row, column, cell)

"""What a shard leaves for one response: its rows as Parquet, and the details of its best features."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from defpipe._inference.interface import ROW, Rows
from defpipe._pipeline import store

_FIELDS = ROW.names or ()
EXPLAINED, DRAWN = 10, 6  # top features with an explanation, and with a curve


class Details(NamedTuple):
    """Each feature's rows of explanations.parquet and curves.parquet, less the first two columns."""

    explanations: dict[str, list[tuple]]
    curves: dict[str, list[tuple]]
    remarks: list[str]  # on the response's fit


def write_rows(path: Path, names: list[str], rows: Rows) -> None:
    columns = {name: pa.array(rows[name], pa.string() if ROW[name].hasobject else None) for name in _FIELDS}
    with store.writing(path) as temporary:
        pq.write_table(pa.table({"feature": pa.array(names, pa.string()), **columns}), temporary)


def read_rows(paths: list[Path]) -> Rows:
    table = pa.concat_tables(
        pq.ParquetFile(pa.BufferReader(store.checked(p).read_bytes())).read() for p in paths
    )
    rows = np.empty(len(table), ROW)
    for name in _FIELDS:
        rows[name] = table[name].to_numpy()
    return rows

"""Time and memory of reading a TSV, against pyarrow's own reader."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

from benchmarks import release
from defpipe._api.reading import read_matrix

SAMPLES, FEATURES = 1_000, 20_000
REPEATS = 3


def write_table(path: Path, values: np.ndarray, row_word: str, column_word: str) -> Path:
    text = pa.array(values.ravel()).cast(pa.string())
    with path.open("w") as file:
        print("id", *(f"{column_word}{at}" for at in range(values.shape[1])), sep="\t", file=file)
        for at in range(len(values)):
            cells = text.slice(at * values.shape[1], values.shape[1]).to_pylist()
            print(f"{row_word}{at}", "\t".join(cells), sep="\t", file=file)
    return path


def read_with_pyarrow(path: Path) -> pa.Table:
    return pyarrow.csv.read_csv(path, parse_options=pyarrow.csv.ParseOptions(delimiter="\t"))


def seconds(read: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        read()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(path: Path) -> int:
    """The most memory that a fresh process holds while it reads the file, Python and libraries included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        worker = psutil.Process(pool.submit(_process_id).result())
        reading, peak = pool.submit(_read_and_discard, path), 0
        while not reading.done():
            peak = max(peak, worker.memory_info().rss)
            time.sleep(0.002)
        reading.result()
    return peak


def _process_id() -> int:
    return psutil.Process().pid


def _read_and_discard(path: Path) -> None:
    read_matrix(path)


def main() -> None:
    values = np.random.default_rng(0).normal(8, 2, (SAMPLES, FEATURES)).round(4)
    with tempfile.TemporaryDirectory() as folder:
        tall = write_table(Path(folder, "tall.tsv"), values.T, "gene", "sample")
        wide = write_table(Path(folder, "wide.tsv"), values, "sample", "gene")
        tenth = write_table(Path(folder, "tenth.tsv"), values.T[: FEATURES // 10], "gene", "sample")
        print(f"Reading {SAMPLES:,} samples × {FEATURES:,} features, {pa.cpu_count()} threads")
        # pyarrow is many times slower on the wide file, so both are held against its time for the tall one.
        theirs = seconds(partial(read_with_pyarrow, tall))
        ours = {path: seconds(partial(read_matrix, path)) for path in (tall, wide, tenth)}
        for label, path in (("features in rows", tall), ("samples in rows", wide)):
            print(
                f"  {label}: {ours[path]:.2f} s, {ours[path] / theirs:.2f} × pyarrow's {theirs:.2f} s; "
                f"peak memory {peak_bytes(path) / values.nbytes:.1f} × the matrix"
            )
        print(f"  ten times the cells take {ours[tall] / ours[tenth]:.1f} × the time")
        versions = release.versions(Path(folder))
        for path in (tall, wide) if "release" in versions else ():
            warm, read = (f"defpipe.read_matrix({str(own)!r})" for own in (tenth, path))
            costs = release.costs(versions, warm, read)
            print(f"  {path.name}: {costs['today'].seconds / costs['release'].seconds:.2f} × 0.1.0's time")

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
    """Write an array as a TSV, naming rows and columns by a word and a number, and return its path."""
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
    """Time `read`, and return the best of `REPEATS` runs."""
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        read()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(path: Path) -> int:
    """Measure the most memory that a fresh process holds to read the file, Python and libraries included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        worker = psutil.Process(pool.submit(_process_id).result())
        reading = pool.submit(_read_and_discard, path)
        peak = 0
        while not reading.done():
            peak = max(peak, worker.memory_info().rss)
            time.sleep(0.002)
        reading.result()
    return peak


def _process_id() -> int:
    return psutil.Process().pid


def _read_and_discard(path: Path) -> None:
    """Read a matrix and return nothing, so that it is not copied back to the parent process."""
    read_matrix(path)


def main() -> None:
    values = np.random.default_rng(0).normal(8, 2, (SAMPLES, FEATURES)).round(4)
    with tempfile.TemporaryDirectory() as folder:
        tall = write_table(Path(folder, "tall.tsv"), values.T, "gene", "sample")
        wide = write_table(Path(folder, "wide.tsv"), values, "sample", "gene")
        tenth = write_table(Path(folder, "tenth.tsv"), values.T[: FEATURES // 10], "gene", "sample")
        print(f"Reading {SAMPLES:,} samples × {FEATURES:,} features, {pa.cpu_count()} threads")
        # pyarrow is many times slower on the wide file, so both are held against its time for the tall one.
        pyarrow_time = seconds(partial(read_with_pyarrow, tall))
        times = {path: seconds(partial(read_matrix, path)) for path in (tall, wide, tenth)}
        for label, path in (("features in rows", tall), ("samples in rows", wide)):
            print(
                f"  {label}: {times[path]:.2f} s, "
                f"{times[path] / pyarrow_time:.2f} × pyarrow's {pyarrow_time:.2f} s; "
                f"peak memory {peak_bytes(path) / values.nbytes:.1f} × the matrix"
            )
        print(f"  ten times the cells take {times[tall] / times[tenth]:.1f} × the time")
        versions = release.versions(Path(folder), "0.1.0")
        if "release" in versions:
            warm = f"defpipe.read_matrix({str(tenth)!r})"
            for path in (tall, wide):
                costs = release.costs(versions, warm, f"defpipe.read_matrix({str(path)!r})")
                ratio = costs["today"].seconds / costs["release"].seconds
                print(f"  {path.name}: {ratio:.2f} × 0.1.0's time")

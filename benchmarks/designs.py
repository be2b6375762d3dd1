"""A survival screen against a Gaussian one, and the memory that it takes to combine a large study's cells."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import defpipe
from benchmarks import data
from benchmarks.measure import in_turn, python, show

CELLS, GENES, DONORS, FILLED = 200_000, 20_000, 100, 1000
COMBINE = """
import sys, defpipe
donors = defpipe.read_matrix(sys.argv[1], *sys.argv[3:], unit="donor", transform="log-cpm")
assert len(donors) == int(sys.argv[2])
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def main() -> None:
    name, matrix, sheet = data.lymphoma()
    defpipe.screen(*data.toeplitz(50, 50))  # compile
    times = in_turn(
        gaussian=lambda: defpipe.screen(matrix, sheet["time"]),
        survival=lambda: defpipe.screen(matrix, sheet["time"], event=sheet["status"]),
    )
    detail = f"{times['survival']:.1f} s / {times['gaussian']:.1f} s"
    show(f"{name}: survival", times["survival"] / times["gaussian"], "screens", detail, 2)
    hazard_ratios()
    for kind, write in (("h5ad", write_h5ad), ("10x", write_tenx)):
        with tempfile.TemporaryDirectory() as folder:
            matrix_file, *sheets = write(Path(folder))
            start = time.perf_counter()
            kilobytes = int(python("-c", COMBINE, matrix_file, DONORS, *sheets))
            detail = f"{time.perf_counter() - start:.0f} s"
        show(f"{CELLS:,} cells × {GENES:,} genes into donors, {kind}", kilobytes / 1e6, "GB", detail, 4)


def hazard_ratios() -> None:
    """Time a hazard ratio for every feature against the tests alone."""
    matrix, risk = data.factor_model(614, 1689)
    death, end = np.random.default_rng(1).exponential(size=(2, len(risk)))
    death = death * np.exp(-risk / 2)
    screen = partial(defpipe.screen, matrix, death.clip(upper=end), event=death <= end, features=list(matrix))
    times = in_turn(tests=partial(screen, intervals=False), ratios=screen)
    detail = f"{times['ratios']:.1f} s / {times['tests']:.2f} s"
    show("614 × 1,689: every hazard ratio", times["ratios"] / times["tests"], "times the tests", detail, 30)


def cells() -> pd.DataFrame:
    """Make the sample sheet that gives each cell's donor."""
    return pd.DataFrame({"donor": [f"d{i % DONORS}" for i in range(CELLS)]}, [f"c{i}" for i in range(CELLS)])


def runs(size: int = 2000) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield sparse counts for `size` cells at a time: the first cell, then their genes and their counts."""
    rng = np.random.default_rng(0)
    step = GENES // FILLED
    for first in range(0, CELLS, size):
        genes = np.arange(0, GENES, step) + rng.integers(step, size=(size, FILLED))
        yield first, genes.ravel(), rng.integers(1, 10, genes.size)


def write_h5ad(folder: Path) -> list[Path]:
    """Write the simulated cells as a sparse .h5ad file, and return its path in a list."""
    path = folder / "cells.h5ad"
    anndata.AnnData(obs=cells(), var=pd.DataFrame(index=[f"g{j}" for j in range(GENES)])).write_h5ad(path)
    with h5py.File(path, "a") as file:
        group = file.create_group("X")
        group.attrs.update(
            {"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": (CELLS, GENES)}
        )
        group["indptr"] = np.arange(CELLS + 1) * FILLED
        indices = group.create_dataset("indices", CELLS * FILLED, "i4")
        values = group.create_dataset("data", CELLS * FILLED, "f4")
        for first, genes, counts in runs():
            place = slice(first * FILLED, first * FILLED + len(genes))
            indices[place], values[place] = genes, counts
    return [path]


def write_tenx(folder: Path) -> list[Path]:
    """Write the simulated cells as a 10x folder, and return its path and that of its sample sheet."""
    cells().to_csv(folder / "cells.csv", index_label="barcode")
    (folder / "barcodes.tsv").write_text("\n".join(cells().index) + "\n")
    (folder / "features.tsv").write_text("".join(f"g{j}\tG{j}\n" for j in range(GENES)))
    with (folder / "matrix.mtx").open("wb") as file:
        file.write(
            f"%%MatrixMarket matrix coordinate integer general\n{GENES} {CELLS} {CELLS * FILLED}\n".encode()
        )
        for first, genes, counts in runs():
            table = pa.table(
                {"gene": genes + 1, "cell": first + 1 + np.arange(len(genes)) // FILLED, "count": counts}
            )
            csv.write_csv(table, file, csv.WriteOptions(include_header=False, delimiter=" "))
    return [folder, folder / "cells.csv"]

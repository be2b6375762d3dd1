"""The matrices that the benchmarks run on."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import defpipe

# The real studies are not ours to distribute. Without them, simulated ones of their size stand in.
REAL = Path(os.environ.get("DEFPIPE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def _named(values: np.ndarray, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
    """Name an array's samples and genes, and draw a response that depends on ten of the genes."""
    n, p = values.shape
    matrix = pd.DataFrame(values, [f"s{i}" for i in range(n)], [f"g{j}" for j in range(p)], copy=False)
    y = values[:, rng.choice(p, 10, replace=False)] @ np.full(10, 0.4) + rng.normal(size=n)
    return matrix, pd.Series(y, matrix.index, name="y")


def factor_model(n: int, p: int) -> tuple[pd.DataFrame, pd.Series]:
    """Simulate a matrix from a factor model with unit noise, and a response.

    Ten factors have N(0, 0.25²) loadings, and one more for each 50 genes has U(0, 1.5) loadings.
    """
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n, p))
    values += rng.normal(size=(n, 10)) @ rng.normal(0, 0.25, (10, p))
    values += rng.normal(size=(n, p // 50 + 1))[:, np.arange(p) // 50] * rng.uniform(0, 1.5, p)
    return _named(values, rng)


def toeplitz(n: int, p: int) -> tuple[pd.DataFrame, pd.Series]:
    """Simulate a matrix whose genes have correlation 0.9 to the power of their distance, and a response."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n, p))
    for j in range(1, p):
        values[:, j] = 0.9 * values[:, j - 1] + np.sqrt(1 - 0.81) * values[:, j]
    return _named(values, rng)


def draw_responses(matrix: pd.DataFrame, count: int) -> pd.DataFrame:
    """Draw responses that each depend on three genes, by half a standard deviation of the noise."""
    rng = np.random.default_rng(0)
    scaled = ((matrix - matrix.mean()) / matrix.std()).to_numpy()
    effects = scaled[:, rng.choice(matrix.shape[1], (count, 3))].sum(axis=2) / 2
    return pd.DataFrame(effects + rng.normal(size=effects.shape), matrix.index).add_prefix("y")


def riboflavin() -> tuple[str, pd.DataFrame, pd.Series]:
    """Return the name, matrix and response of the riboflavin study, or of a simulated stand-in."""
    if not (REAL / "riboflavin.csv.gz").exists():
        return "simulated 71 × 4,088", *factor_model(71, 4088)
    table = pd.read_csv(REAL / "riboflavin.csv.gz", index_col=0)
    return "riboflavin", table.drop(columns="y"), table["y"]


def leukaemia() -> tuple[str, pd.DataFrame, pd.DataFrame]:
    """Return the name, matrix and sample sheet of the ALL study, or of a simulated stand-in."""
    if not (REAL / "all_expression.tsv.gz").exists():
        matrix, y = factor_model(123, 12_625)
        sheet = {"age": y, "bcr_abl": y > 0.5, "sex": np.arange(123) % 2, "lineage": np.arange(123) < 30}
        return "simulated 123 × 12,625", matrix, pd.DataFrame(sheet)
    matrix = pd.read_csv(REAL / "all_expression.tsv.gz", sep="\t", index_col=0).T
    return "ALL", matrix, pd.read_csv(REAL / "all_samples.csv", index_col=0)


def lymphoma() -> tuple[str, pd.DataFrame, pd.DataFrame]:
    """Return the name, matrix and survival times of the DLBCL study, or of a simulated stand-in."""
    if not (REAL / "dlbcl.csv.gz").exists():
        matrix, y = factor_model(240, 7399)
        sheet = {"time": np.exp(y), "status": np.arange(240) % 5 < 3}
        return "simulated 240 × 7,399", matrix, pd.DataFrame(sheet)
    table = pd.read_csv(REAL / "dlbcl.csv.gz", index_col=0)
    return "DLBCL", table.drop(columns=["time", "status"]), table[["time", "status"]]


def pickrell_counts() -> tuple[str, pd.DataFrame]:
    """Return the name and RNA-seq counts of the Pickrell study, or of a simulated stand-in."""
    path = REAL / "pickrell_counts.tsv.gz"
    if path.exists():
        return "Pickrell", defpipe.read_matrix(path)
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(0, 3, 38_415)) * rng.gamma(2, 0.5, (69, 38_415)))
    return "simulated counts", pd.DataFrame(counts)


def pickrell() -> tuple[str, pd.DataFrame]:
    """Return the name and unfiltered log-cpm of `pickrell_counts`, in which many genes are nearly empty."""
    name, counts = pickrell_counts()
    return name, np.log2(1 + 1e6 * counts.div(counts.sum(axis=1), axis=0))


def write_study(folder: Path, matrix: pd.DataFrame, y: pd.Series | pd.DataFrame) -> list[str]:
    """Write a TSV with genes in rows and a sample sheet, and return the flags that name them."""
    columns = {"gene": matrix.columns, **dict(zip(matrix.index, matrix.to_numpy().round(5), strict=True))}
    pyarrow.csv.write_csv(pa.table(columns), folder / "matrix.tsv", pyarrow.csv.WriteOptions(delimiter="\t"))
    y.to_csv(folder / "sheet.csv", index_label="sample")
    return ["--matrix", str(folder / "matrix.tsv"), "--samples", str(folder / "sheet.csv")]

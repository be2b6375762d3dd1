"""The built-in example: a simulated study whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd

SAMPLES = 200
GENES = 2000
MODULE = 40
EFFECTS = {"gene0101": 1.0, "gene0502": -0.9, "gene0903": 0.9, "gene1304": -0.8, "gene1705": 0.8}


def write_example(matrix_path: Path, sheet_path: Path) -> None:
    """Simulate the example study, and write its matrix and its sample sheet.

    Genes move together in modules, so dozens follow the outcome though only five act on it.
    """
    rng = np.random.default_rng(1)
    second_batch = np.arange(SAMPLES) % 2 == 1
    modules = np.repeat(rng.normal(size=(SAMPLES, GENES // MODULE)), MODULE, axis=1)
    noise = rng.normal(0, 0.7, (SAMPLES, GENES))
    # Some genes also follow their neighbour directly: a network to find.
    noise[:, 1::4] += 0.7 * noise[:, 0::4]
    values = modules * rng.uniform(0.6, 1.2, GENES) + noise
    values += rng.uniform(5, 11, GENES) + np.outer(second_batch, rng.normal(0, 0.5, GENES))
    ids = pd.Index([f"sample{i + 1:03d}" for i in range(SAMPLES)], name="sample")
    matrix = pd.DataFrame(values, ids, pd.Index([f"gene{j + 1:04d}" for j in range(GENES)], name="gene"))
    outcome = matrix[list(EFFECTS)] @ pd.Series(EFFECTS) + 1.5 * second_batch + rng.normal(size=SAMPLES)
    sheet = pd.DataFrame({"outcome": outcome, "batch": np.where(second_batch, "second", "first")})
    matrix.T.round(4).to_csv(matrix_path, sep="\t")
    sheet.round(4).to_csv(sheet_path)

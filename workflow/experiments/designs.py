"""Where the simulated features, and all other randomness, come from."""

from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd
from scipy import signal, special, stats

from defpipe._errors import InputError
from defpipe._solver.state import Floats

COPULA_GENES = 500


class Draws(NamedTuple):
    """What one replicate of an experiment is given."""

    rng: np.random.Generator  # its own
    fixed: np.random.Generator  # in the same state for every replicate
    genes: Floats | None  # from `read_genes`
    path: Path | None = None  # of the real data that the experiment reads
    replicate: int = 0


def draws_for(name: str, seed: int, replicate: int, genes: Floats | None, path: Path | None = None) -> Draws:
    """Make one replicate's generators. They are seeded by the replicate, so the shards change no result."""
    experiment = crc32(name.encode())
    rng = np.random.default_rng([seed, experiment, 1 + replicate])
    fixed = np.random.default_rng([seed, experiment, 0])
    return Draws(rng, fixed, genes, path, replicate)


def toeplitz(rng: np.random.Generator, n: int, p: int, rho: float) -> Floats:
    """Draw Gaussian rows whose columns j and k have covariance ρ^|j − k|."""
    steps = rng.normal(size=(n, p))
    steps[:, 1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1.0], [1.0, -rho], steps)


def copula(rng: np.random.Generator, n: int, genes: Floats) -> Floats:
    """Draw new samples with each gene's distribution, and the correlations of the genes' normal scores."""
    places = np.arange(1, len(genes) + 1) / (len(genes) + 1)
    scores = stats.zscore(special.ndtri(stats.rankdata(genes, axis=0) / (len(genes) + 1)))
    uniform = special.ndtr(rng.normal(size=(n, len(genes))) @ scores / np.sqrt(len(genes)))
    pairs = zip(uniform.T, np.sort(genes, axis=0).T, strict=True)
    return np.column_stack([np.interp(levels, places, values) for levels, values in pairs])


def read_genes(path: Path) -> Floats:
    """Read the riboflavin genes of highest variance, highest first, and standardise them."""
    layout = (
        f"Give the riboflavin data as CSV: samples in rows, `y` and at least {COPULA_GENES} genes in columns."
    )
    try:
        table = pd.read_csv(path)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path} cannot be read ({error}). {layout}") from None
    genes = table.drop(columns="y", errors="ignore").select_dtypes("number").dropna(axis=1)
    variance = genes.var()
    usable = int((variance > 0).sum())
    if usable < COPULA_GENES:
        raise InputError(f"{path} has {usable:,} numeric columns that vary and have no gaps. {layout}")
    return stats.zscore(genes[variance.nlargest(COPULA_GENES).index].to_numpy(float))


def diabetes(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return [x, Z] of the paper's two examples, and their nonlinear function η of Z.

    Z is the diabetes data at variance 1, and x is drawn anew.
    """
    try:
        from sklearn.datasets import load_diabetes
    except ImportError:
        raise InputError("The diabetes data come with scikit-learn. Install defpipe[sklearn].") from None
    Z = stats.zscore(load_diabetes().data)
    x = Z.sum(axis=1) + rng.exponential(size=len(Z)) - 1
    return np.column_stack([x, Z]), special.expit(Z[:, :, None] * Z[:, None, :]).sum(axis=(1, 2))

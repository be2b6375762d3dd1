"""Six real matrices, each split into genes to test and genes of which a hidden factor is made."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from defpipe._inference.hidden_factor import leading_components
from defpipe._inference.panel import Panel
from defpipe._solver.state import Floats
from experiments import noise, signals
from experiments.direct import panel_of
from experiments.screeners import Screener, both_tests

COUNTS = "pickrell_counts.tsv.gz"
FILES = signals.ARRAYS | {"Khan": "khan.csv.gz", "VDX": "vdx.csv.gz", "Pickrell": COUNTS}
GENES = 2500


class Split(NamedTuple):
    plain: Panel
    tests: dict[str, Screener]
    components: Floats  # the leading ones of the genes that were left out


@cache
def split(path: Path, most: int = GENES) -> Split:
    """Keep up to `most` random genes, and leave at least a quarter out."""
    values = np.random.default_rng(0).permutation(_values(path), axis=1)
    kept = min(most, 3 * values.shape[1] // 4)
    plain = panel_of(values[:, :kept])
    return Split(plain, both_tests(plain), leading_components(panel_of(values[:, kept:]).design.columns))


def _values(path: Path) -> Floats:
    """Read a matrix. Of counts, take the log-cpm of the genes with reads in at least half of the samples."""
    if path.name != COUNTS:
        return signals.matrix_of(path).to_numpy()
    values = noise.log_cpm(path)
    return values[:, (values > 0).mean(axis=0) >= 0.5]


def noisiness(plain: Panel) -> Floats:
    """Return the log of each sample's mean square over the standardised genes, at mean 0 and spread 1."""
    log_squares = np.log((plain.design.columns**2).mean(axis=0))
    return (log_squares - log_squares.mean()) / log_squares.std()

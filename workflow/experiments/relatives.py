"""Relatives: 700 of the mice, with a simulated response that follows their pedigree."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._inference.models import Gaussian
from defpipe._reading.kinship import Kinship
from defpipe._solver.state import Floats
from defpipe._study.relatedness import Relatedness
from experiments import related, signals
from experiments.designs import Draws
from experiments.direct import Row
from experiments.related import RelatedStudy

GENOTYPES = "mice_genotypes.csv.gz"
PEDIGREE = "mice_kinship.csv.gz"
MICE = 700
SIZES = (0, 1, 2)  # of the pedigree's effect, in standard deviations of the noise

measure = related.measure
plot = related.plot


def simulate(draws: Draws) -> Iterator[Row]:
    """Screen a response with the pedigree undeclared, and with it as the `kinship`."""
    assert draws.path is not None
    study, root = _study(draws.path)
    for size in SIZES:
        inherited = size * root @ draws.rng.normal(size=len(root))
        for truth, row in study.compare(draws.rng, Gaussian, inherited):
            yield {"setting": f"pedigree effect {size}, {truth}", **row}


@cache
def _study(folder: Path) -> tuple[RelatedStudy, Floats]:
    """Make the study, with one marker of any that are alike. Also return a root of its kinship."""
    genotypes = signals.matrix_of(folder / GENOTYPES)
    genotypes = genotypes.sample(min(MICE, len(genotypes)), random_state=0)
    correlations = np.abs(np.corrcoef(genotypes.to_numpy().T))
    is_copy = (np.tril(correlations, -1) > 1 - 1e-9).any(axis=1)
    ids = list(genotypes.index)
    kinship = pd.read_csv(folder / PEDIGREE, index_col=0).loc[ids, ids].to_numpy(float)
    relatedness = Relatedness({}, Kinship(PEDIGREE, kinship, [ids]), np.arange(len(ids)))
    return RelatedStudy(genotypes.to_numpy()[:, ~is_copy], relatedness), np.linalg.cholesky(kinship)

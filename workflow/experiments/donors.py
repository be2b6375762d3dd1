"""Repeated visits: 40 donors seen four times, with genes made from the DLBCL matrix."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from defpipe._inference.cox import Cox
from defpipe._inference.models import Binomial, Gaussian, Poisson
from defpipe._study.relatedness import Relatedness
from experiments import related, signals
from experiments.designs import Draws
from experiments.direct import Row
from experiments.related import RelatedStudy

MATRIX = "dlbcl.csv.gz"
VISITS = 4
GENES = 2000
# Each response's model, and its donor effect in standard deviations of the noise.
SETTINGS = ((Gaussian, 0), (Gaussian, 1), (Gaussian, 2), (Binomial, 2), (Cox, 2), (Poisson, 2))

measure = related.measure
plot = related.plot


def simulate(draws: Draws) -> Iterator[Row]:
    """Screen each kind of response with the donors undeclared, and with them as `groups`."""
    assert draws.path is not None
    study, donors = _study(draws.path)
    for kind, size in SETTINGS:
        donor_effects = size * draws.rng.normal(size=donors.max() + 1)[donors]
        for truth, row in study.compare(draws.rng, kind, donor_effects):
            yield {"setting": f"{kind.name}, donor effect {size}, {truth}", **row}


@cache
def _study(folder: Path) -> tuple[RelatedStudy, np.ndarray]:
    """Make the study, and return it with each sample's donor.

    A sixth of the real samples stand for donors, and most others for visits. A gene's value is its visit's,
    plus 0 to 2 times its donor's, so genes differ in how much they follow the donor.
    """
    values = signals.matrix_of(folder / MATRIX).to_numpy()
    rng = np.random.default_rng(0)
    values = rng.permutation(rng.permutation(values), axis=1)[:, :GENES]
    count = len(values) // 6
    donors = np.repeat(np.arange(count), VISITS)
    genes = values[count : count + len(donors)] + values[donors] * rng.uniform(0, 2, values.shape[1])
    return RelatedStudy(genes, Relatedness({"donor": donors})), donors

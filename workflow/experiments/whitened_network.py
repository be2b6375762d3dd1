"""Why the network's samples are not whitened: that leaves false edges, or takes out true ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from defpipe._api.network import network
from defpipe._inference.covariance import Covariance
from defpipe._inference.panel import Panel
from defpipe._inference.whitening import with_background, with_relatedness
from defpipe._study.relatedness import Relatedness
from experiments import noise
from experiments.designs import Draws, toeplitz
from experiments.direct import Row, panel_of
from experiments.measures import LEVEL

DONORS = 40
VISITS = 4
GENES = 300
TAU = 1.0  # that of the median gene

plot = noise.plot


def simulate(draws: Draws) -> Iterator[Row]:
    """Count the edges between genes that have none but follow their donor, and in a chain of true ones."""
    rng = draws.rng
    donors = np.repeat(np.arange(DONORS), VISITS)
    spectrum = Relatedness({"donor": donors}).spectrum(np.arange(len(donors)))
    assert spectrum is not None
    visits = rng.normal(size=(len(donors), GENES))
    by_donor = panel_of(visits + rng.normal(size=(DONORS, GENES))[donors] * rng.uniform(0, 2, GENES))
    yield _count_edges("donors", "ignored", by_donor)
    yield _count_edges("donors", "whitened", with_relatedness(by_donor, Covariance(spectrum, TAU)))
    chain = panel_of(toeplitz(rng, len(donors), GENES, 0.3))
    yield _count_edges("a chain of true edges", "ignored", chain)
    yield _count_edges("a chain of true edges", "whitened", with_background(chain))


def _count_edges(setting: str, method: str, panel: Panel) -> Row:
    """Run the network on a panel's columns. Neither kind of whitening changes the intercept here."""
    edges = network(panel.design.columns.T, LEVEL, intervals=False, background=False)
    return {"setting": setting, "method": method, "found": len(edges)}


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[["found"]].assign(any_found=table["found"] > 0)

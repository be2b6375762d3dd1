"""The false discovery rate and the power of `network`, on Gaussian graphs whose edges are known."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._api.network import network
from defpipe._solver.state import Floats
from experiments.designs import Draws
from experiments.direct import Row
from experiments.figures import means_by_setting
from experiments.measures import LEVEL

FEATURES = 200
GROUP = 10  # each hub is joined to the rest of its group
SAMPLES = (100, 200, 400, 800)
DISTURBED_SAMPLES = 200
VISITS = 4
PARTIAL_CORRELATION = 0.3


def graphs() -> dict[str, Floats]:
    """Return the adjacency matrices of a chain and of a graph of hubs, by name."""
    star = np.zeros((GROUP, GROUP))
    star[0, 1:] = 1
    upper = {"chain": np.eye(FEATURES, k=1), "hub": np.kron(np.eye(FEATURES // GROUP), star)}
    return {name: half + half.T for name, half in upper.items()}


def simulate(draws: Draws) -> Iterator[Row]:
    """Count the edges that each test finds, and the true ones among them, in each setting."""
    for (graph, edges), n in product(graphs().items(), SAMPLES):
        covariance = np.linalg.inv(np.eye(FEATURES) - PARTIAL_CORRELATION * edges)
        W = draws.rng.multivariate_normal(np.zeros(FEATURES), covariance, n, method="cholesky")
        matrices = {f"n = {n}": W} | (_disturbed(W, draws.rng) if n == DISTURBED_SAMPLES else {})
        for (name, matrix), method in product(matrices.items(), ("paper", "default")):
            found = network(matrix, fdr=LEVEL, intervals=False, background=method == "default")
            true = edges[found["feature_a"].astype(int), found["feature_b"].astype(int)].sum()
            counts = {"edges": edges.sum() / 2, "found": len(found), "true": true}
            yield {"setting": f"{graph}, {name}", "method": method, **counts}


def _disturbed(W: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    """Add to a matrix, in turn, what nobody declared."""
    n, p = W.shape
    return {
        "a hidden factor": W + np.outer(rng.normal(size=n), rng.normal(size=p)),
        "noisy samples": W * np.exp(0.4 * rng.normal(size=(n, 1))),
        "donors": W + rng.normal(size=(n, p))[np.arange(n) // VISITS] * rng.uniform(0, 2, p),
    }


def measure(table: pd.DataFrame) -> pd.DataFrame:
    """Measure the share of the found edges that are false, and of the true edges that are found."""
    false = (table["found"] - table["true"]) / table["found"].clip(lower=1)
    return pd.DataFrame({"false_discovery_rate": false, "power": table["true"] / table["edges"]})


def plot(table: pd.DataFrame) -> Figure:
    labels = {"false_discovery_rate": "False discovery rate", "power": "Power"}
    return means_by_setting(table.join(measure(table)), labels)

"""The false discovery rate and the power of `network`, on Gaussian graphs whose edges are known."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._api.network import network
from defpipe._experiments.designs import Draws
from defpipe._experiments.direct import Row
from defpipe._experiments.figures import COLOURS, GUIDE, grid
from defpipe._experiments.measures import LEVEL
from defpipe._solver.state import Floats

FEATURES = 200
GROUP = 10  # each hub is joined to the rest of its group
SAMPLES = (100, 200, 400, 800)
PARTIAL_CORRELATION = 0.3


def graphs() -> dict[str, Floats]:
    """Return the adjacency matrices of a chain and of a graph of hubs, by name."""
    star = np.zeros((GROUP, GROUP))
    star[0, 1:] = 1
    upper = {"chain": np.eye(FEATURES, k=1), "hub": np.kron(np.eye(FEATURES // GROUP), star)}
    return {name: half + half.T for name, half in upper.items()}


def simulate(draws: Draws) -> Iterator[Row]:
    """Count the edges that are found, and the true ones among them, for each graph and sample size."""
    for (graph, edges), n in product(graphs().items(), SAMPLES):
        covariance = np.linalg.inv(np.eye(FEATURES) - PARTIAL_CORRELATION * edges)
        W = draws.rng.multivariate_normal(np.zeros(FEATURES), covariance, n, method="cholesky")
        found = network(W, fdr=LEVEL, intervals=False)
        true = edges[found["feature_a"].astype(int), found["feature_b"].astype(int)].sum()
        counts = {"edges": edges.sum() / 2, "found": len(found), "true": true}
        yield {"setting": f"{graph}, n = {n}", "method": "def", "graph": graph, "n": n, **counts}


def measure(table: pd.DataFrame) -> pd.DataFrame:
    """Measure the share of the found edges that are false, and of the true edges that are found."""
    false = (table["found"] - table["true"]) / table["found"].clip(lower=1)
    return pd.DataFrame({"false_discovery_rate": false, "power": table["true"] / table["edges"]})


def plot(table: pd.DataFrame) -> Figure:
    """Plot the false discovery rate and the power against the sample size."""
    figure, axes = grid(2, 2)
    measured = measure(table)
    axes[0].axhline(LEVEL, **GUIDE)
    for ax, name in zip(axes, measured, strict=True):
        for colour, graph in zip(COLOURS, graphs(), strict=False):
            means = measured[name][table["graph"] == graph].groupby(table["n"]).agg(["mean", "sem"])
            ax.errorbar(
                means.index, means["mean"], 2 * means["sem"], fmt="o-", ms=4, color=colour, label=graph
            )
        ax.set(xlabel="Samples", ylabel=name.replace("_", " ").capitalize(), xticks=SAMPLES, ylim=(0, None))
    axes[1].legend(frameon=False)
    return figure

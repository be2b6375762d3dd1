"""The default on small panels of genes, which show little of a hidden factor."""

from collections.abc import Iterator

from experiments import default
from experiments.designs import Draws
from experiments.direct import Row

GENES = 150
SCENARIOS = ("nothing", "three", "a factor", "a strong factor")

measure = default.measure
plot = default.plot


def simulate(draws: Draws) -> Iterator[Row]:
    return default.compare(draws, GENES, SCENARIOS)

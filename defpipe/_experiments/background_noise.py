"""Whole screens of pure noise on RNA-seq counts, with `background`."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from defpipe._experiments import noise
from defpipe._experiments.designs import Draws
from defpipe._experiments.direct import Row, fit_all
from defpipe._inference.panel import Panel
from defpipe._inference.whitening import with_background
from defpipe._solver.fits import Fits

measure = noise.measure
plot = noise.plot


def simulate(draws: Draws) -> Iterator[Row]:
    """Count the discoveries in a screen of each kind of noise."""
    assert draws.path is not None
    panel, nodewise = _fitted(draws.path)
    for name, y in noise.draw_noise(draws.rng, panel.n).items():
        yield from noise.count_discoveries(name, panel, nodewise, y)


@cache
def _fitted(path: Path) -> tuple[Panel, Fits]:
    panel = with_background(noise.counts_panel(path))
    return panel, fit_all(panel)

"""Whole screens of pure noise on RNA-seq counts, by the default and by the paper's test."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._api.network import network
from defpipe._config.inputs import InputOptions, Roles
from defpipe._config.methods import MethodOptions
from defpipe._inference.models import Gaussian, Model
from defpipe._inference.p_values import guarded_log_p, holm
from defpipe._reading.load import read_files
from defpipe._reading.objects.load import read_objects
from defpipe._solver.state import Floats
from defpipe._study.build import build_study
from defpipe._study.setup import Setup
from experiments.designs import Draws
from experiments.direct import Row
from experiments.figures import GUIDE, by_method, grid
from experiments.measures import LEVEL
from experiments.screeners import Screener, both_tests

CASES = 6
BATCHES = 12
EFFECT = 12  # times 1/√n, in standard deviations of the noise
NETWORK_GENES = 2000
NETWORK_EVERY = 6  # replicates
NETWORKS: dict[str, dict] = {
    "paper, normal tails": {"background": False, "tails": "normal"},
    "default": {},
}


def simulate(draws: Draws) -> Iterator[Row]:
    """Count the discoveries in screens of noise, in screens with one true gene, and in a null network."""
    assert draws.path is not None
    rng = draws.rng
    values = log_cpm(draws.path)
    n = len(values)
    for batches in (False, True):
        given = ", with a covariate" if batches else ""
        for name, y in draw_noise(rng, n).items():
            yield from count_discoveries(name + given, _screeners(draws.path, batches), Gaussian(1.0 * y))
    screeners = _screeners(draws.path, False)
    plain = screeners["default"].plain
    zeros = (values[:, plain.names.astype(int)] == 0).mean(axis=0)
    for name, among in (("power, any gene", zeros < 1), ("power, a gene without zeros", zeros == 0)):
        j = int(rng.choice(np.flatnonzero(among)))
        y = EFFECT * plain.design.columns[j] + rng.normal(size=n)
        yield from count_discoveries(name, screeners, Gaussian(y), true=j)
    if draws.replicate % NETWORK_EVERY == 0:
        independent = rng.permuted(rng.permutation(values, axis=1)[:, :NETWORK_GENES], axis=0)
        for method, settings in NETWORKS.items():
            edges = len(network(independent, LEVEL, intervals=False, **settings))
            yield {"setting": "network", "method": method, "found": edges, "untested": 0.0}


def draw_noise(rng: np.random.Generator, n: int) -> dict[str, np.ndarray]:
    """Draw a skewed, a heavy-tailed and a rare response, by name."""
    return {
        "log-normal": np.exp(rng.normal(size=n)),
        "t₃": rng.standard_t(3, n),
        f"{CASES} cases": rng.permutation(np.arange(n) < CASES),
    }


def count_discoveries(
    setting: str, screeners: dict[str, Screener], model: Model, true: int | None = None
) -> Iterator[Row]:
    """Screen a response by each test, and yield Holm's count of discoveries. The paper's also goes unguarded.

    If `true` names a feature, only that one is counted.
    """
    paper, unguarded = guarded_log_p(screeners["paper"].rows(model), LEVEL)
    default, _ = guarded_log_p(screeners["default"].rows(model), LEVEL)
    for method, log_p in (("paper, normal tails", unguarded), ("paper", paper), ("default", default)):
        found = holm(np.exp(log_p), len(log_p))[slice(None) if true is None else true] <= LEVEL
        yield {"setting": setting, "method": method, "found": found.sum(), "untested": np.isnan(log_p).mean()}


@cache
def log_cpm(path: Path) -> Floats:
    """Read a matrix of counts as log counts per million."""
    options = InputOptions.model_validate({"matrix": path, "transform": "log-cpm"})
    return build_study(read_files(options, Roles.model_validate({}))).values


@cache
def _screeners(path: Path, batches: bool) -> dict[str, Screener]:
    """Prepare the genes for both tests, with a batch covariate if asked."""
    values = log_cpm(path)
    places = np.arange(len(values))
    covariates = pd.Categorical(places % BATCHES) if batches else None
    study = build_study(read_objects(values, {"y": places, "covariates": covariates}))
    return both_tests(Setup(study, MethodOptions.model_validate({"background": False})).panel(0))


def measure(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the number of discoveries and the share untested, and mark the studies with any discovery."""
    return table[["found", "untested"]].assign(any_found=table["found"] > 0)


def plot(table: pd.DataFrame) -> Figure:
    """Plot the share of studies with a discovery, by setting and by test."""
    figure, (axes,) = grid(1, 1)
    figure.set_size_inches(7, 4)
    axes.axvline(LEVEL, **GUIDE)
    for rows, style in by_method(table):
        shares = (rows["found"] > 0).groupby(rows["setting"], sort=False).mean()
        axes.plot(shares, shares.index, "o", **style)
    axes.set(xlabel="Share of studies with a discovery", xlim=(0, 1.02))
    axes.legend(frameon=False)
    return figure

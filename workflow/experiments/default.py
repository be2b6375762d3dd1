"""The default beside the paper's test, on six real matrices, with nothing declared."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.cox import Cox
from defpipe._inference.hidden_factor import draw_factor
from defpipe._inference.models import Gaussian, Model
from defpipe._solver.state import Floats
from experiments import real_matrices, signals
from experiments.designs import Draws
from experiments.direct import Row
from experiments.figures import means_by_setting


class Truth(NamedTuple):
    genes: int = 0
    factor: float = 0  # in standard deviations of the noise
    form: str = "linear"
    noise: str = "equal"


SCENARIOS = {
    "nothing": Truth(),
    "one gene": Truth(1),
    "three": Truth(3),
    "ten": Truth(10),
    "three, through exp(x)": Truth(3, form="exp"),
    "three, two levels": Truth(3, form="two levels"),
    "three, survival": Truth(3, form="survival"),
    "three, noisier samples": Truth(3, noise="by rank"),
    "two, wild samples": Truth(2, noise="by size"),
    "a factor": Truth(factor=1),
    "three and a factor": Truth(3, factor=1),
    "a strong factor": Truth(factor=3),
    "a strong factor, two levels": Truth(factor=3, form="two levels"),
}
MEASURES = ["false_discovery_rate", "false", "covered", "power", "coverage"]


def simulate(draws: Draws) -> Iterator[Row]:
    """Score both tests' discoveries and signals on the same responses, for each matrix and scenario."""
    return compare(draws, real_matrices.GENES, SCENARIOS)


def compare(draws: Draws, genes: int, scenarios: Iterable[str]) -> Iterator[Row]:
    """Score some scenarios on up to so many genes of each matrix."""
    assert draws.path is not None
    for study, file in real_matrices.FILES.items():
        split = real_matrices.split(draws.path / file, genes)
        for name in scenarios:
            scenario = SCENARIOS[name]
            model, true, effects = respond(split, scenario, draws.rng)
            for method, screener in split.tests.items():
                row = screener.score_screen(model, true) | screener.score_signals(model, true)
                if scenario.genes in (1, 3) and scenario.form == "linear":
                    row |= screener.score_intervals(model, true, effects)
                yield {"setting": f"{study}: {name}", "method": method, "scenario": name, **row}


def respond(
    split: real_matrices.Split, scenario: Truth, rng: np.random.Generator
) -> tuple[Model, np.ndarray, Floats]:
    """Draw a response as the linear test sees it. Return it, its true genes and their effects."""
    plain = split.plain
    true, effects = signals.plant(plain, scenario.genes, rng)
    genes = signals.standardised(plain, true)
    if scenario.form == "exp":
        genes = np.exp(genes) / np.exp(genes).std(axis=1, keepdims=True)
    eta = effects @ genes + scenario.factor * draw_factor(split.components, rng)
    if scenario.form == "survival":
        times = Cox.simulate(Cox.noise_unit * eta, np.ones(plain.n), rng, False)
        return times.as_linear(lambda: plain.basis), true, effects
    y = eta + _spread(real_matrices.noisiness(plain), scenario.noise) * rng.normal(size=plain.n)
    return Gaussian((y > np.median(y)).astype(float) if scenario.form == "two levels" else y), true, effects


def _spread(noisiness: Floats, noise: str) -> Floats:
    """Give each sample's noise a standard deviation, at a mean square of 1."""
    ranks = noisiness.argsort().argsort() / (len(noisiness) - 1)
    spread = {"equal": np.ones(len(ranks)), "by rank": 4.0**ranks, "by size": np.exp(0.7 * noisiness)}[noise]
    return spread / np.sqrt(np.mean(spread**2))


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table.reindex(columns=MEASURES)


def plot(table: pd.DataFrame) -> Figure:
    """Plot each scenario's means over the matrices."""
    labels = {"false_discovery_rate": "False discovery rate", "false": "A false signal", "covered": "Covered"}
    return means_by_setting(table.assign(setting=table["scenario"]), labels)

"""Responses with known effects, drawn on a real matrix. Effects are in standard deviations of the noise."""

from typing import NamedTuple

import numpy as np

from defpipe._analyses.calibration.shuffling import Shuffle, plan_shuffle, shuffled
from defpipe._inference.hidden_factor import draw_factor
from defpipe._inference.interface import Question
from defpipe._inference.models import Model
from defpipe._inference.nodewise import probes
from defpipe._inference.panel import Panel
from defpipe._inference.registry import usual_model
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices

SCENARIOS = ("none", "sparse", "dense", "nonlinear", "heteroscedastic", "binary", "shuffled", "hidden")
HIDDEN = "hidden"  # it runs on a part of the matrix
FEWEST_FEATURES = {"dense": 20, "nonlinear": 4, HIDDEN: 40}
STRENGTHS = (2, 4, 8)  # √m times the effect: the z-score that it would have if nothing else were adjusted for
MOST_DENSE = 100
NOISE_RATIO = 4.0  # of the noisiest sample's standard deviation to the quietest's


class Scenario(NamedTuple):
    """One way to simulate a response."""

    name: str
    model: type[Model]  # of the simulated response
    spread: Floats  # (n,) each sample's noise, at mean square 1
    shuffle: Shuffle | None = None
    tau: float = 0  # how alike related samples are: the weight of the panel's K in their covariance
    components: Floats | None = None  # of which a hidden factor is mixed


class Draw(NamedTuple):
    """A simulated response, and the truth about it."""

    model: Model
    planted: Indices  # the features with a linear effect whose size is known
    sizes: Floats  # of those effects
    coefficients: Floats  # the same, signed and in the data's own units
    active: Indices  # every feature that has an effect


def plan_scenarios(
    panel: Panel, question: Question, nodewise: Fits, tau: float = 0
) -> tuple[list[Scenario], set[str]]:
    """Return the scenarios on the whole matrix that are defined for this study, and any others' names."""
    skipped = {name for name, fewest in FEWEST_FEATURES.items() if panel.p < fewest}
    skipped |= set(question.reported_model.unsimulated)
    known = np.ones(panel.n) if question.model.weights is None else question.model.weights**-0.5
    scenarios = []
    for name in SCENARIOS:
        if name in skipped or name == HIDDEN:
            continue
        spread = known * _noisiness(panel, nodewise) if name == "heteroscedastic" else known
        model = usual_model(has_two_levels=True) if name == "binary" else type(question.reported_model)
        shuffle = plan_shuffle(panel, question.reported_model) if name == "shuffled" else None
        scenarios.append(Scenario(name, model, spread / np.sqrt(np.mean(spread**2)), shuffle, tau))
    return scenarios, skipped


def draw(panel: Panel, scenario: Scenario, rng: np.random.Generator) -> Draw:
    """Simulate one response for a scenario, with a new choice of features, of signs and of noise."""
    order = rng.permutation(panel.p).astype(np.int32)
    if scenario.shuffle:
        return Draw(shuffled(scenario.shuffle, rng), order[:0], np.empty(0), np.empty(0), order[:0])
    count = 0 if scenario.name == "none" else min(len(STRENGTHS), max(1, panel.p // 2))
    planted = order[:count]
    rest = order[count:]
    sizes = rng.permutation([float(f"{strength / np.sqrt(panel.m):.2g}") for strength in STRENGTHS])[:count]
    effects = sizes * rng.choice([-1, 1], count)
    features, unit = _standardised(panel, planted)
    others, unfitted = _unfitted_part(panel, scenario, rest, rng)
    if panel.relatedness:
        unfitted += panel.relatedness._replace(tau=scenario.tau).shared_part(rng.normal(size=panel.n))
    covariates = _unit_spread(panel.unwhitened(rng.normal(size=len(panel.basis) - 1) @ panel.basis[1:]))
    eta = scenario.model.noise_unit * (effects @ features + unfitted + covariates / 2)
    model = scenario.model.simulate(eta, scenario.spread, rng, scenario.name == "heteroscedastic")
    coefficients = scenario.model.noise_unit * effects / unit
    return Draw(model, planted, sizes, coefficients, np.append(planted, others))


def _unfitted_part(
    panel: Panel, scenario: Scenario, rest: Indices, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    """Draw the part of a response that no sparse linear model can fit, as large as the noise.

    Return the features that it depends on, and its values. Most scenarios have no such part.
    """
    if scenario.components is not None:
        return rest[:0], draw_factor(scenario.components, rng)
    if scenario.name == "dense":
        used = rest[: min(MOST_DENSE, panel.p // 2)]
        return used, _unit_spread(rng.choice([-1, 1], len(used)) @ _standardised(panel, used)[0])
    if scenario.name == "nonlinear":
        used = rest[: min(2, panel.p // 4)]
        # Bounded, so that one outlying sample does not become the whole signal.
        first, last = np.tanh(_standardised(panel, used)[0][[0, -1]])
        return used, _unit_spread(first * last + np.abs(first) + last)
    return rest[:0], np.zeros(panel.n)


def _noisiness(panel: Panel, nodewise: Fits) -> Floats:
    """Return a factor for each sample that rises with the rank of its residuals' size in the matrix."""
    features = np.arange(0, panel.p, 1 + panel.p // 2000, dtype=np.int32)
    size = (probes(panel.design, features, nodewise.take(features)) ** 2).sum(axis=0)
    return NOISE_RATIO ** (size.argsort().argsort() / (panel.n - 1))


def _standardised(panel: Panel, features: Indices) -> tuple[Floats, Floats]:
    """Scale the features, given the covariates, to standard deviation 1.

    Return them with that deviation in their own units.
    """
    columns = panel.unwhitened(panel.design.columns[features])
    spread = columns.std(axis=1)
    return columns / spread[:, None], spread * panel.scale[features]


def _unit_spread(values: Floats) -> Floats:
    """Centre values, and scale them to standard deviation 1."""
    return (values - values.mean()) / max(values.std(), 1e-12)

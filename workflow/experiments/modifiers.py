"""Modifiers of a treatment, on 1,000 genes of DLBCL, where three genes only predict the outcome."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import zscore

from defpipe._analyses.in_memory import gathered, run_in_memory
from defpipe._analyses.screen.analysis import Screen, screen_tasks
from defpipe._analyses.signals.analysis import Signals, signals_tasks
from defpipe._api.call import Tasks
from defpipe._config.methods import MethodOptions
from defpipe._inference.hidden_factor import draw_factor, leading_components
from defpipe._reading.objects.load import read_objects
from defpipe._solver.state import Floats
from defpipe._study.build import build_study
from defpipe._study.setup import Setup
from experiments import signals
from experiments.designs import Draws
from experiments.direct import Row, panel_of
from experiments.figures import means_by_setting
from experiments.measures import LEVEL

GENES = 1000
RESPONSES = 50  # of each setting, in one replicate, which share its arms
PROGNOSTIC = 0.6  # each of three genes' effect, in standard deviations of the noise
TREATMENT = 0.7
MODIFYING = 1.2  # the difference between the arms' slopes
SCENARIOS = ("linear", "curved", "a noisier arm", "a hidden factor", "one modifier")
FAMILIES = ("numbers", "two levels", "survival")


def simulate(draws: Draws) -> Iterator[Row]:
    """Score the modifiers in each scenario and family, with arms at random and arms that follow a gene."""
    assert draws.path is not None
    rng = draws.rng
    values = rng.permutation(_values(draws.path), axis=1)
    matrix, left_out = np.split(values, [min(GENES, values.shape[1] // 2)], axis=1)
    components = leading_components(panel_of(left_out).design.columns)
    n = len(matrix)
    for arms, lean in (("random", 0.0), ("by a gene", 1.0)):
        arm = 1.0 * (lean * matrix[:, 0] + rng.logistic(size=n) > 0)
        settings = [
            (scenario, family) for scenario in SCENARIOS for family in FAMILIES for _ in range(RESPONSES)
        ]
        drawn = [_respond(matrix, arm, components, *setting, rng) for setting in settings]
        for is_time in (False, True):
            places = [at for at, (_, family) in enumerate(settings) if (family == "survival") == is_time]
            given = {
                key: pd.DataFrame({at: drawn[at][0][key] for at in places}) for key in drawn[places[0]][0]
            }
            sets, tests = _modifiers(matrix, {"modifier": arm, **given})
            for at in places:
                true = drawn[at][1]
                found = tests.loc[tests["response"] == str(at), "feature"]
                holds = [
                    f"{true} × modifier" in members
                    for members in sets.loc[sets["response"] == str(at), "features"]
                ]
                yield {
                    "setting": ", ".join(settings[at]),
                    "method": arms,
                    "false_discovery_rate": (found != true).sum() / max(1, len(found)),
                    "false": not all(holds),
                    "power": any(holds) or (found == true).any(),
                }


def _modifiers(matrix: Floats, given: dict[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Find the signals and the discoveries among the modifying terms, from the same fits."""
    setup = Setup(
        build_study(read_objects(matrix, given)), MethodOptions.model_validate({"intervals": False})
    )
    tasks: Tasks = {Signals.declared: signals_tasks(setup, True), Screen.declared: screen_tasks(setup)}
    parts = run_in_memory(tasks, list(tasks), setup)
    sets, tests = (
        gathered(declared, own, setup).query("term == 'modifier'") for declared, own in parts.items()
    )
    return sets, tests[tests["q_value"] <= LEVEL]


@cache
def _values(path: Path) -> Floats:
    return zscore(signals.matrix_of(path).to_numpy())


def _respond(
    matrix: Floats, arm: Floats, components: Floats, scenario: str, family: str, rng: np.random.Generator
) -> tuple[dict[str, Any], str | None]:
    """Draw a response, as the arguments that give it. Return those, and the true modifier if there is one."""
    n, p = matrix.shape
    *prognostic, modifying = rng.choice(np.arange(1, p), 3, replace=False)
    genes = matrix[:, [0, *prognostic]]  # the first may have decided the arm
    eta = (
        PROGNOSTIC * (zscore(np.exp(genes / 2)) if scenario == "curved" else genes).sum(axis=1)
        + TREATMENT * arm
    )
    if scenario == "a hidden factor":
        eta += draw_factor(components, rng)
    true = str(modifying) if scenario == "one modifier" else None
    if true:
        eta += MODIFYING * matrix[:, modifying] * (arm - arm.mean())
    spread = 1 + arm if scenario == "a noisier arm" else np.ones(n)
    if family == "survival":
        death, end = rng.exponential(size=(2, n))
        death = death**spread * np.exp(-eta * np.pi / np.sqrt(6))
        return {"y": np.minimum(death, 2 * end), "event": death <= 2 * end}, true
    y = eta + spread * rng.normal(size=n)
    return {"y": 1.0 * (y > np.median(y)) if family == "two levels" else y}, true


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[["false_discovery_rate", "false", "power"]].astype(float)


def plot(table: pd.DataFrame) -> Figure:
    return means_by_setting(
        table, {"false_discovery_rate": "False discovery rate", "false": "A false signal"}
    )

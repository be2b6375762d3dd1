"""Each test holds its level if either the model for y or the model for x is right, and has power.

x and y share a cause. A wrong model misses a wave in that cause, which no linear term can follow. The bounds
are the binomial's, at 1 in 1,000.
"""

from typing import NamedTuple
from zlib import crc32

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import binom
from studies import toeplitz

from experiments.direct import answer, ask, panel_of

SAMPLES, LEVEL, REPLICATES, FEW = 300, 0.05, 300, 25


class Case(NamedTuple):
    settings: dict
    x_family: str = "gaussian"
    p: int = 100
    noise: str = "even"  # or "uneven", alike in x and y; or "known", which is uneven with weights given


CASES = {
    "def": Case({}),
    "robust": Case({"method": "robust"}, noise="uneven"),
    "weighted": Case({}, noise="known"),
    "binomial response": Case({"family": "binomial"}),
    "poisson response": Case({"family": "poisson"}),
    "binomial feature": Case({}, "binomial"),
    "poisson feature": Case({}, "poisson"),
    "ols": Case({"method": "ols"}, p=6),
    "wald 1": Case({"method": "wald", "family": "poisson", "wald_variance": "corrected-1"}, p=6),
    "wald 2": Case({"method": "wald", "family": "poisson", "wald_variance": "corrected-2"}, p=6),
}


def respond(rng, family, eta, spread):
    if family == "binomial":
        return rng.binomial(1, expit(1.5 * eta))
    if family == "poisson":
        return rng.poisson(np.exp(1 + eta / 2))
    return eta + spread * rng.normal(size=SAMPLES)


def p_value(rng, case, wrong, effect):
    Z = toeplitz(rng, SAMPLES, case.p - 1, 0.5)
    spread = np.ones(SAMPLES) if case.noise == "even" else np.where(np.abs(Z[:, 2]) > 1, 1.6, 0.5)
    x_mean, y_mean = (0.8 * Z[:, 0] + (side in wrong) * 1.5 * np.cos(2 * Z[:, 0]) for side in "xy")
    x = respond(rng, case.x_family, x_mean, spread)
    y_mean = y_mean - 0.5 * Z[:, 4] + effect * (x - x.mean()) / x.std()
    y = respond(rng, case.settings.get("family", "gaussian"), y_mean, spread)
    weights = spread**-2 if case.noise == "known" else None
    panel = panel_of(np.column_stack([x, Z]), x_family=case.x_family, weights=weights)
    [row] = answer(panel, ask(panel, y, weights=weights, intervals=False, **case.settings))
    assert row["status"] == "ok"
    return row["p_value"]


def rejections(case, replicates, wrong="", effect=0.0):
    rng = np.random.default_rng(crc32(repr((tuple(case), wrong, effect)).encode()))
    return sum(p_value(rng, case, wrong, effect) <= LEVEL for _ in range(replicates))


@pytest.mark.parametrize("wrong", ["x", "y"])
@pytest.mark.parametrize("name", CASES)
def test_the_level_holds_with_one_model_wrong(name, wrong):
    low, high = binom.interval(0.999, REPLICATES, LEVEL)
    assert low <= rejections(CASES[name], REPLICATES, wrong) <= high


@pytest.mark.parametrize("name", CASES)
def test_an_effect_is_found(name):
    assert rejections(CASES[name], FEW, effect=0.5) >= binom.ppf(0.001, FEW, 0.9)


@pytest.mark.parametrize("name", CASES)
def test_the_level_fails_with_both_models_wrong(name):
    """So the wave is large enough to matter."""
    assert rejections(CASES[name], FEW, wrong="xy") > binom.ppf(0.999, FEW, LEVEL)


@pytest.mark.parametrize(
    "case",
    [Case({}, noise="uneven"), Case({"method": "wald", "family": "poisson", "wald_variance": "naive"}, p=6)],
    ids=["def with uneven noise", "naive wald"],
)
def test_the_uncorrected_tests_fail_where_the_corrected_hold(case):
    assert rejections(case, REPLICATES, wrong="y") > binom.ppf(0.999, REPLICATES, LEVEL)

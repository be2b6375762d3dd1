"""The overall test, the patterns and the features alone, on responses of which the matrix tells nothing."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._api.overall import overall
from defpipe._solver.state import Floats
from experiments import noise, real_matrices, signals
from experiments.designs import Draws
from experiments.direct import Row, panel_of
from experiments.figures import means_by_setting
from experiments.measures import LEVEL

RESPONSES = 100  # of each setting, in one replicate
GENES = 600
SAMPLES = 120
VISITS = 4
FAMILIES = ("numbers", "two levels", "counts", "survival")
MEASURES = ["overall", "matrix", "pattern", "alone", "r2_held_out", "auc_held_out"]


def simulate(draws: Draws) -> Iterator[Row]:
    """Test null responses of every family: plain, with covariates and with donors; and on RNA-seq counts."""
    assert draws.path is not None
    rng = draws.rng
    arrays, counts = (rng.permutation(each, axis=1)[:, :GENES] for each in _matrices(draws.path))
    arrays = rng.permutation(arrays)[:SAMPLES]
    n = len(arrays)
    shape = n, RESPONSES
    # The covariates drive both the genes and the response, and so do the donors.
    batch = rng.integers(3, size=n)
    covariates = pd.DataFrame({"age": rng.normal(size=n), "batch": np.array(["a", "b", "c"])[batch]})
    drivers = np.column_stack([covariates["age"], batch == 1])
    donor = np.arange(n) // VISITS
    designs: dict[str, tuple[Floats, Floats, dict[str, Any]]] = {
        "plain": (arrays, np.zeros(shape), {}),
        "covariates": (
            arrays + drivers @ rng.normal(size=(2, arrays.shape[1])) * arrays.std(axis=0) / 2,
            np.tile(drivers @ [[0.7], [1.0]], RESPONSES),
            {"covariates": covariates},
        ),
        "donors": (arrays + arrays[::VISITS][donor], rng.normal(size=shape)[donor], {"groups": donor}),
    }
    for design, (matrix, eta, given) in designs.items():
        for family in FAMILIES:
            yield from _test(f"{family}, {design}", matrix, **_respond(family, eta, rng), **given)
    shape = len(counts), RESPONSES
    yield from _test("Pickrell, skewed", counts, y=rng.lognormal(size=shape))
    ranks = rng.random(shape).argsort(axis=0)
    yield from _test("Pickrell, six cases", counts, y=1.0 * (ranks < noise.CASES))
    spread = np.exp(0.7 * real_matrices.noisiness(panel_of(counts[:, counts.std(axis=0) > 0])))
    yield from _test("Pickrell, wild samples", counts, y=spread[:, None] * rng.normal(size=shape))


@cache
def _matrices(folder: Path) -> tuple[Floats, Floats]:
    """Read DLBCL, and Pickrell's unfiltered log-cpm."""
    return signals.matrix_of(folder / "dlbcl.csv.gz").to_numpy(), noise.log_cpm(folder / real_matrices.COUNTS)


def _respond(family: str, eta: Floats, rng: np.random.Generator) -> dict[str, Any]:
    """Draw a response for each column of η, as the arguments that give it."""
    if family == "two levels":
        return {"y": 1.0 * (eta + rng.logistic(size=eta.shape) > 1)}
    if family == "counts":
        return {"y": rng.poisson(3 * np.exp(eta / 2) * rng.gamma(2, 0.5, eta.shape)), "family": "poisson"}
    if family == "survival":
        death, end = rng.exponential(size=(2, *eta.shape))
        death *= np.exp(-eta)
        return {"y": np.minimum(death, 1.5 * end), "event": death <= 1.5 * end}
    return {"y": eta + rng.normal(size=eta.shape)}


def _test(setting: str, matrix: Floats, **arguments: Any) -> Iterator[Row]:
    table = overall(matrix, **arguments)
    patterns = pd.DataFrame(table.attrs["patterns"], columns=["response", "p_holm"])
    with_pattern = set(patterns.loc[patterns["p_holm"] <= LEVEL, "response"])
    for row in table.itertuples():
        yield {
            "setting": setting,
            "method": "default",
            "overall": row.p_overall <= LEVEL,
            "matrix": row.p_matrix <= LEVEL,
            "pattern": row.response in with_pattern,
            "alone": row.marginal_discoveries > 0,
            "r2_held_out": row.r2_held_out - row.r2_covariates,
            "auc_held_out": row.auc_held_out - row.auc_covariates,
        }


def measure(table: pd.DataFrame) -> pd.DataFrame:
    """The two measures of prediction are gains over the covariates alone."""
    return table[MEASURES].astype(float)


def plot(table: pd.DataFrame) -> Figure:
    return means_by_setting(
        table, {"overall": "Overall test", "pattern": "A pattern", "alone": "A gene alone"}
    )

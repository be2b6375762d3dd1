"""Studies of several parts: a shuffled assay, cohorts that differ, and two halves of one study as cohorts."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import zscore

from defpipe._analyses.assays.analysis import ANALYSIS as ASSAYS
from defpipe._analyses.in_memory import gathered, run_in_memory
from defpipe._analyses.interface import Analysis
from defpipe._analyses.screen.analysis import ANALYSIS as SCREEN
from defpipe._analyses.signals.analysis import ANALYSIS as SIGNALS
from defpipe._config.model import Config
from defpipe._solver.state import Floats
from defpipe._study.setup import Setup
from defpipe._study.sources import read_study
from experiments import signals
from experiments.designs import Draws
from experiments.direct import Row
from experiments.figures import means_by_setting
from experiments.measures import LEVEL

GENES = 500
RESPONSES = 50  # of each setting, in one replicate
EFFECT = 0.45  # of one true gene, in standard deviations of the noise


def simulate(draws: Draws) -> Iterator[Row]:
    assert draws.path is not None
    rng = draws.rng
    values = rng.permutation(rng.permutation(signals.matrix_of(draws.path).to_numpy(), axis=1))
    matrix, other = np.split(zscore(values[:, : 2 * GENES]), 2, axis=1)
    n, p = matrix.shape
    noise = rng.normal(size=(3, n, RESPONSES))
    true = rng.choice(p, RESPONSES)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        y = matrix[:, true] + noise[0]
        for family, sheet in (("numbers", y), ("two levels", y > 0)):
            parts = {
                "real": _save(folder / "a", matrix),
                "shuffled": _save(folder / "b", rng.permutation(other), "h"),
            }
            (table,) = _run({"assays": parts, "samples": _save(folder / "s", sheet, "y")}, ASSAYS)
            for p_value in table.query("assay == 'shuffled' and given == 'other assays'")["p_value"]:
                yield _row(f"a shuffled assay adds, {family}", p_value <= LEVEL)

        second = (np.arange(n) >= n // 2)[:, None]
        unlike = matrix * (1 + 2 * second) + second * rng.normal(0, 3, p)
        death, end = rng.exponential(size=(2, n, RESPONSES)) * np.where(second, [[[12]], [[40]]], 1)
        for family, sheet, keys in (
            ("numbers", noise[1] * (1 + 1.5 * second) + 3 * second, {}),
            ("two levels", noise[1] + 1.5 * second > 1, {}),
            ("survival", np.hstack([np.minimum(death, end), death <= end]), {"event": _events()}),
        ):
            found = _findings(_as_cohorts(folder, unlike, sheet) | keys)
            yield from (_row(f"unlike cohorts have a finding, {family}", bool(own)) for own in found)

        y = EFFECT * matrix[:, true] + noise[2]
        whole = {"matrix": _save(folder / "a", matrix), "samples": _save(folder / "s", y, "y")}
        for setting, study in (
            ("power, whole", whole),
            ("power, as two cohorts", _as_cohorts(folder, matrix, y)),
        ):
            yield from (_row(setting, f"g{j}" in own) for j, own in zip(true, _findings(study), strict=True))


def _events() -> dict[str, str]:
    return {f"y{k}": f"y{RESPONSES + k}" for k in range(RESPONSES)}


def _row(setting: str, passes: bool) -> Row:
    return {"setting": setting, "method": "default", "passes": passes}


def _save(stem: Path, values: Floats, prefix: str = "g", first: int = 0) -> Path:
    table = pd.DataFrame(1.0 * values, [f"s{first + k}x" for k in range(len(values))]).add_prefix(prefix)
    table.to_csv(stem.with_suffix(".csv"), index_label="sample")
    return stem.with_suffix(".csv")


def _as_cohorts(folder: Path, matrix: Floats, sheet: Floats) -> dict[str, Any]:
    """Write the two halves of a study, and return the keys that make cohorts of them."""
    half = len(matrix) // 2
    return {
        "cohorts": {
            name: {
                "matrix": _save(folder / name, matrix[rows], first=rows.start),
                "samples": _save(folder / f"{name}-sheet", sheet[rows], "y", rows.start),
            }
            for name, rows in (("first", slice(0, half)), ("second", slice(half, None)))
        }
    }


def _run(keys: dict[str, Any], *analyses: Analysis) -> list[pd.DataFrame]:
    """Compute some analyses' tables in memory."""
    config = Config.model_validate(
        keys | {"responses": [f"y{k}" for k in range(RESPONSES)], "intervals": False}
    )
    setup = Setup(read_study(config), config)
    tasks = {each.declared: each.plan(setup, config) for each in analyses}
    return [
        gathered(declared, parts, setup)
        for declared, parts in run_in_memory(tasks, list(tasks), setup).items()
    ]


def _findings(keys: dict[str, Any]) -> list[set[str]]:
    """Collect, for each response, the features of its discoveries and signals."""
    sets, tests = _run(keys, SIGNALS, SCREEN)
    found: dict[str, set[str]] = {f"y{k}": set() for k in range(RESPONSES)}
    for row in tests[tests["q_value"] <= LEVEL].itertuples():
        found[row.response].add(row.feature)
    for row in sets.itertuples():
        found[row.response].update(row.features)
    return list(found.values())


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[["passes"]].astype(float)


def plot(table: pd.DataFrame) -> Figure:
    return means_by_setting(table, {"passes": "Share of responses"})

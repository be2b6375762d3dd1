"""Two hundred responses of pure noise at once, on 2,000 genes of the DLBCL study."""

import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pandas as pd

from defpipe._api.screen import screen
from defpipe._api.signals import signals as find_signals
from defpipe._errors import StudyWarning
from experiments import noise, signals
from experiments.designs import Draws
from experiments.direct import Row
from experiments.measures import LEVEL

GENES = 2000
RESPONSES = 200
# For each correction, the columns that call a discovery and a signal.
CORRECTIONS = {"each on its own": ("q_value", "p_adjusted"), "across responses": ("q_across", "p_across")}

plot = noise.plot


def simulate(draws: Draws) -> Iterator[Row]:
    """Count the discoveries and the signals of one run, under each correction."""
    assert draws.path is not None
    matrix = _matrix(draws.path)
    responses = draws.rng.normal(size=(len(matrix), RESPONSES))
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        tests = screen(matrix, responses, intervals=False)
        sets = find_signals(matrix, responses)
    for method, (q_value, p_value) in CORRECTIONS.items():
        found = (tests[q_value] <= LEVEL).sum() + (sets[p_value] <= LEVEL).sum()
        yield {"setting": "normal noise", "method": method, "found": found}


@cache
def _matrix(path: Path) -> pd.DataFrame:
    return signals.matrix_of(path).iloc[:, :GENES]


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[["found"]].assign(any_found=table["found"] > 0)

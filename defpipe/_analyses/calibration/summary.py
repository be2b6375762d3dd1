"""From the trials' scores to the calibration table."""

import numpy as np
import pandas as pd

from defpipe._analyses.calibration.columns import CALIBRATION, MEASURES
from defpipe._analyses.calibration.scenarios import SCENARIOS
from defpipe._analyses.calibration.trial import Score

# The guarantees are asymptotic, so enough replicates would find fault with any test. A level counts as held
# unless errors are this many times too frequent, with two Monte Carlo errors to spare.
TOLERANCE = 1.5
DTYPES = {"string": object, "double": float, "bool": "boolean", "int64": np.int64}


def summarise(scores: list[Score], setting: str, confidence_level: float, fdr: float) -> pd.DataFrame:
    """Average one setting's scores into rows of the calibration table, and judge whether each level holds.

    Features of one response are dependent, so the Monte Carlo error comes from whole replicates.
    """
    orders = {
        "scenario": pd.CategoricalDtype(list(SCENARIOS)),
        "measure": pd.CategoricalDtype(list(MEASURES)),
    }
    trials = pd.DataFrame(scores, columns=Score._fields).astype(
        {**orders, "effect_size": float, "value": float}
    )
    groups = trials.groupby(["scenario", "measure", "effect_size", "features"], dropna=False, observed=True)
    table = groups["value"].agg(value="mean", mc_error="sem", replicates="size").reset_index()
    nominal = {
        "false_positive_rate": round(1 - confidence_level, 12),
        "false_discovery_rate": fdr,
        "family_wise_error": fdr,
        "false_signal_rate": fdr,
        "set_false_discovery_rate": fdr,
        "coverage": confidence_level,
    }
    table = table.assign(setting=setting, nominal=table["measure"].astype(object).map(nominal).astype(float))
    margin = excess(table) - 2 * table["mc_error"] / _error_rate(table, "nominal")
    table["holds"] = (margin <= TOLERANCE).astype("boolean").mask(margin.isna())
    return table[list(CALIBRATION)].astype({name: DTYPES[kind] for name, kind in CALIBRATION.items()})


def excess(table: pd.DataFrame) -> pd.Series:
    """Return how many times as frequent as promised each row's errors are; NaN for power."""
    return _error_rate(table, "value") / _error_rate(table, "nominal")


def failures(table: pd.DataFrame) -> pd.DataFrame:
    """Select the rows whose level is not held."""
    return table[~table["holds"].fillna(True)]


def _error_rate(table: pd.DataFrame, column: str) -> pd.Series:
    """Return a column as rates of error: for coverage, that is the share missed."""
    return table[column].where(table["measure"] != "coverage", 1 - table[column])

"""What is measured on a test's rows, and its average over the replicates."""

from typing import Any

import numpy as np
import pandas as pd

LEVEL = 0.05
KEYS = ["setting", "method"]


def rejection(table: pd.DataFrame) -> pd.DataFrame:
    """Mark the rows that reject at `LEVEL`. One with no p-value does not, and is marked as `untested`."""
    return pd.DataFrame({"rejection_rate": table["p_value"] <= LEVEL, "untested": table["status"] != "ok"})


def coverage(table: pd.DataFrame) -> pd.DataFrame:
    """Measure each row's coverage, width and bias. A row with no interval counts as not covered."""
    return pd.DataFrame(
        {
            "coverage": table["truth"].between(table["ci_lower"], table["ci_upper"]),
            "width": table["ci_upper"] - table["ci_lower"],
            "bias": table["estimate"] - table["truth"],
        }
    )


def score_sets(sets: list[Any], true: np.ndarray) -> dict[str, float]:
    """Say whether any of the sets holds no true gene, and what share of the true genes they cover."""
    false = any(not np.isin(members, true).any() for members in sets)
    covered = np.isin(true, np.concatenate([[], *sets])).mean() if len(true) else np.nan
    return {"false": float(false), "covered": float(covered)}


def average(table: pd.DataFrame, measured: pd.DataFrame) -> pd.DataFrame:
    """Average each measure by setting and method, with its Monte Carlo error.

    Rows of one replicate share their data, so the error comes from the replicates' means.
    """
    long = (
        table[[*KEYS, "replicate"]]
        .join(measured.astype(float))
        .melt([*KEYS, "replicate"], var_name="measure")
    )
    means = long.dropna().groupby([*KEYS, "measure", "replicate"], sort=False)["value"].mean()
    groups = means.groupby([*KEYS, "measure"], sort=False)
    return groups.agg(value="mean", mc_error="sem", replicates="size").reset_index()

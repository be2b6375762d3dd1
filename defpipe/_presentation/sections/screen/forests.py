"""A finding's effect in each cohort: in words, and laid out as a forest plot."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from defpipe._inference.cohort_effects import NOMINAL
from defpipe._presentation.tables import amount


class Tree(NamedTuple):
    """One cohort's line of the plot. Its places are shares of the plot's width."""

    label: str
    estimate: str  # with its interval
    places: tuple[float, float, float] | None  # of the estimate and its two ends


class Forest(NamedTuple):
    trees: list[Tree]
    zero: float  # its place
    verdict: str
    rests_on: str | None

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self | None:
        """Lay out one feature's rows of cohorts.parquet, if it has any."""
        if rows.empty:
            return None
        numbers = rows[["estimate", "ci_lower", "ci_upper"]].to_numpy()
        low, high = np.nanmin([0, *numbers.ravel()]), np.nanmax([0, *numbers.ravel()])
        span = high - low or 1
        trees = [
            Tree(label, "{} ({} to {})".format(*map(amount, own)), tuple((own - low) / span))
            if np.isfinite(own).all()
            else Tree(label, "no estimate", None)
            for label, own in zip(
                rows["cohort"] + rows["n_samples"].map(" ({:,})".format), numbers, strict=True
            )
        ]
        return cls(trees, -low / span, _verdict(rows.iloc[0]), next(iter(rows["rests_on"].dropna()), None))


def _verdict(row: pd.Series) -> str:
    support = (
        f"It rests on the cohort {row.rests_on}"
        if pd.notna(row.rests_on)
        else "It holds without any one cohort"
    )
    if pd.isna(row.p_disagreement):
        return f"{support}."
    agreement = "disagree" if row.p_disagreement < NOMINAL else "are not shown to disagree"
    return f"{support}, and the cohorts {agreement} on its size (p = {row.p_disagreement:.2g})."

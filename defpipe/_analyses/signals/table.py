"""The signals' table, and what it says in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.rows import RESPONSE
from defpipe._figures import diagnostics
from defpipe._inference.shares import likeliest
from defpipe._inference.signals import SIZES, Signal
from defpipe._solver.state import Floats

SIGNALS = {
    **RESPONSE,
    "signal": "int64",
    "lead": "string",
    "size": "int64",
    "features": "list<string>",
    "statistic": "double",
    "p_adjusted": "double",
    "min_correlation": "double",
    "correlations": "list<double>",
    "evidence": "list<double>",
    "shares": "list<double>",
    "likeliest": "list<string>",
    "p_background": "double",
}
MANY = 20  # features that pass alone


class RankedSignal(NamedTuple):
    """A signal, with each member's share and its adjusted p once broad patterns are discounted."""

    signal: Signal
    shares: Floats
    p_background: float


def signals_table(
    response: str, signals: list[RankedSignal], names: Sequence[str], tests: int
) -> pd.DataFrame:
    """Make a row for each of one response's signals."""
    rows = []
    for number, (signal, shares, p_background) in enumerate(signals, 1):
        chain = signal.chain
        features = [str(names[j]) for j in signal.members]
        correlations = chain.correlations[: len(features)].clip(-1, 1)
        adjusted = np.minimum(tests * np.exp(chain.log_p), 1).tolist()
        rows.append(
            {
                "response": response,
                "signal": number,
                "lead": features[0],
                "size": len(features),
                "features": features,
                "statistic": chain.statistics[signal.step],
                "p_adjusted": signal.p_adjusted,
                "min_correlation": np.abs(correlations).min(),
                "correlations": correlations.tolist(),
                "evidence": [None if np.isnan(p) else p for p in adjusted],
                "shares": shares.tolist(),
                "likeliest": [features[place] for place in likeliest(shares)],
                "p_background": p_background,
            }
        )
    numbers = {name: kind for name, kind in SIGNALS.items() if kind in ("int64", "double")}
    return pd.DataFrame(rows, columns=list(SIGNALS)).astype(numbers)


def claim(size: int) -> str:
    """Word what a signal of this size asserts."""
    subject = "This feature" if size == 1 else f"At least one of these {size} features"
    return f"{subject} matters, given all the others"


def why_none(results: pd.DataFrame, fdr: float) -> str:
    """Say why a response has no signal, from its rows of the screen."""
    alone = int(diagnostics.marginal_discoveries(results.dropna(subset="marginal_statistic"), fdr).sum())
    if alone >= MANY:
        return (
            f"{alone:,} features pass when tested alone, but the effect is too diffuse to place in "
            f"{SIZES[-1]} features."
        )
    return f"No set of up to {SIZES[-1]} correlated features is shown to matter, given all the others."

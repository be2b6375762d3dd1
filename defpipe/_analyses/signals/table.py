"""The signals' table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.rows import RESPONSE
from defpipe._inference.rows import INTERVAL_FIELDS
from defpipe._inference.shares import likeliest
from defpipe._inference.signals import Signal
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
    "p_across": "double",
    "estimate": "double",
    "ci_lower": "double",
    "ci_upper": "double",
}
_NO_SIGNALS = pd.DataFrame(columns=list(SIGNALS)).astype(
    {name: kind for name, kind in SIGNALS.items() if kind in ("int64", "double")}
)


class RankedSignal(NamedTuple):
    """A signal, and all that is worked out once it has been selected."""

    signal: Signal
    shares: Floats  # of its members
    p_background: float  # its adjusted p once broad patterns are discounted
    effect: Floats  # the likeliest member's estimate and two ends, given the features outside the signal


def signals_table(
    response: str, signals: list[RankedSignal], names: Sequence[str], tests: int
) -> pd.DataFrame:
    """Make a row for each of one response's signals."""
    rows = []
    for number, (signal, shares, p_background, effect) in enumerate(signals, 1):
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
                "p_across": signal.p_adjusted,
                **dict(zip(INTERVAL_FIELDS, effect.tolist(), strict=True)),
            }
        )
    return pd.DataFrame(rows, columns=list(SIGNALS)) if rows else _NO_SIGNALS.copy()

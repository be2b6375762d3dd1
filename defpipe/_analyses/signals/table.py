"""The signals' table, and what it says in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from defpipe._analyses.rows import RESPONSE
from defpipe._figures import diagnostics
from defpipe._inference.signals import SIZES, Chain, select_signals
from defpipe._results.parquet import Column

SIGNALS = {
    **RESPONSE,
    "signal": Column("int64", "1, 2, … within the response: the smallest sets first, then the strongest"),
    "lead": Column("string", "The feature whose test found it. It need not be the one that matters"),
    "size": Column("int64", "The number of features"),
    "features": Column("list<string>", "The lead, then those most correlated with it"),
    "statistic": Column("double", "The lead's, given the features outside the signal"),
    "p_adjusted": Column("double", "Family-wise, over all leads and sizes"),
    "min_correlation": Column("double", "The smallest absolute correlation of a member with the lead"),
    "correlations": Column("list<double>", "Each member's with the lead, given the covariates"),
    "evidence": Column(
        "list<double>", "The lead's p at each size, times the number of tests; null if not reached"
    ),
}
MANY = 20  # features that pass alone


def signals_table(
    response: str, chains: list[Chain], names: Sequence[str], tests: int, level: float
) -> pd.DataFrame:
    rows = []
    for number, signal in enumerate(select_signals(chains, names, tests, level), 1):
        chain, features = signal.chain, [str(names[j]) for j in signal.members]
        correlations = chain.correlations[: len(features)].clip(-1, 1)
        test = (chain.statistics[signal.step], signal.p_adjusted, np.abs(correlations).min())
        evidence = [
            None if np.isnan(own) else own for own in np.minimum(tests * np.exp(chain.log_p), 1).tolist()
        ]
        rows.append(
            (response, number, features[0], len(features), features, *test, correlations.tolist(), evidence)
        )
    numbers = {name: own.kind for name, own in SIGNALS.items() if own.kind in ("int64", "double")}
    return pd.DataFrame(rows, columns=list(SIGNALS)).astype(numbers)


def claim(size: int) -> str:
    subject = "This feature" if size == 1 else f"At least one of these {size} features"
    return f"{subject} matters, given all the others"


def why_none(results: pd.DataFrame, fdr: float) -> str:
    """For a response without a signal, from its rows of the screen."""
    alone = int(diagnostics.marginal_discoveries(results.dropna(subset="marginal_statistic"), fdr).sum())
    if alone >= MANY:
        return (
            f"{alone:,} features pass when tested alone, but the effect is too diffuse to place in "
            f"{SIZES[-1]} features."
        )
    return f"No set of up to {SIZES[-1]} correlated features is shown to matter, given all the others."

"""The signals' table."""

from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.layout import Layout
from defpipe._analyses.rows import PER_SD, RESPONSE
from defpipe._analyses.signals.steps import RankedSignal
from defpipe._analyses.tasks import Task
from defpipe._inference.rows import INTERVAL_FIELDS
from defpipe._inference.shares import likeliest, likeliest_first
from defpipe._inference.signals import Signal, smallest_passing
from defpipe._solver.state import Indices
from defpipe._study.cohort import Triage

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
    "p_across": "double",
    "estimate": "double",
    "ci_lower": "double",
    "ci_upper": "double",
    **PER_SD,
    "copies": "int64",
    "features_across": "list<string>",
    "term": "string",
    "assays": "list<string>",
}
_NO_SIGNALS = pd.DataFrame(columns=list(SIGNALS)).astype(
    {name: kind for name, kind in SIGNALS.items() if kind in ("int64", "double")}
)


def signals_table(task: Task, signals: list[RankedSignal], layout: Layout) -> pd.DataFrame:
    """Make a row for each of one response's signals, numbered from the strongest, as the report does."""
    signals = sorted(signals, key=lambda ranked: ranked.signal.p_adjusted)
    rows = [
        {"response": task.response.name, "signal": number} | _row(task, signal, layout)
        for number, signal in enumerate(signals, 1)
    ]
    return pd.DataFrame(rows, columns=list(SIGNALS)) if rows else _NO_SIGNALS.copy()


def _row(task: Task, ranked: RankedSignal, layout: Layout) -> dict[str, Any]:
    """Describe one signal. Each member's copies join it, since nothing in the data tells them from it."""
    signal = ranked.signal
    chain = signal.chain
    triage = layout.cohorts[task.cohort].triage
    tests = _tests(task, layout)
    places, members = _with_copies(signal.members, triage)
    features = [layout.names[j] for j in members]
    correlations = chain.correlations[places].clip(-1, 1) * [*map(triage.sign_of, members)]
    shares = ranked.shares[places] / ranked.shares[places].sum()
    likely = set(places[likeliest(shares)])
    deviation = triage.deviations[members[likeliest_first(shares)[0]]]
    adjusted = np.minimum(tests * np.exp(chain.log_p), 1).tolist()
    return {
        "lead": features[0],
        "size": len(features),
        "features": features,
        "statistic": chain.statistics[signal.step],
        "p_adjusted": signal.p_adjusted,
        "min_correlation": np.abs(correlations).min(),
        "correlations": correlations.tolist(),
        "evidence": [None if np.isnan(p) else p for p in adjusted],
        "shares": shares.tolist(),
        "likeliest": [features[at] for at in likeliest_first(shares) if places[at] in likely],
        **dict(zip(INTERVAL_FIELDS, ranked.effect.tolist(), strict=True)),
        "estimate_per_sd": ranked.effect[0] * deviation,
        "feature_sd": deviation,
        "copies": len(features) - len(signal.members),
        "term": layout.annotations["term"][members[0]],
        "assays": list(dict.fromkeys(filter(None, (layout.annotations["assay"][j] for j in members)))),
        **_across(task, signal, layout),
    }


def _tests(task: Task, layout: Layout) -> int:
    return max(map(len, layout.by_term(task.cohort, task.columns)))


def _across(task: Task, signal: Signal, layout: Layout) -> dict[str, Any]:
    """Find the smallest set of a signal's chain that passes once all the responses are allowed for."""
    level = task.question.settings.fdr
    across = smallest_passing(signal.chain, _tests(task, layout) * layout.response_count, level)
    _, members = _with_copies(across.members, layout.cohorts[task.cohort].triage)
    return {
        "p_across": min(across.p_adjusted, 1.0),
        "features_across": [layout.names[j] for j in members] if across.p_adjusted <= level else None,
    }


def _with_copies(columns: Indices, triage: Triage) -> tuple[np.ndarray, list[int]]:
    """List a panel's columns as features of the study, each followed by its copies.

    Return for each feature its column's place among the `columns`, and then the features.
    """
    groups = [[j, *triage.copies.get(j, ())] for j in triage.usable[columns].tolist()]
    places = np.repeat(np.arange(len(groups)), [*map(len, groups)])
    return places, [j for group in groups for j in group]

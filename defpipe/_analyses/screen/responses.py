"""Each response in brief: its entry in the manifest, and its row of responses.parquet."""

from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.interface import describe_fit
from defpipe._analyses.layout import Layout
from defpipe._analyses.rows import OUTCOME, RESPONSE
from defpipe._analyses.screen.table import check_inflation
from defpipe._analyses.tasks import Task
from defpipe._inference.p_values import benjamini_hochberg
from defpipe._results.manifest import Hit, OverallSummary, ResponseSummary

HEADLINE_HITS = 5  # in the manifest
MEASURES = [
    f"{kind}_{part}" for kind in ("r2", "auc") for part in ("held_out", "lower", "upper", "covariates")
]
RESPONSES = {
    **RESPONSE,
    "n_samples": "int64",
    "lead": "string",
    "p_value": "double",
    "q_value": "double",
    "signals": "int64",
    "discoveries": "int64",
    **OUTCOME,
    "scale": "double",
    "p_overall": "double",
    "q_overall": "double",
    "p_matrix": "double",
    **dict.fromkeys(MEASURES, "double"),
    "marginal_discoveries": "int64",
}
# The shares of the level that the four ways of looking get, under Bonferroni's rule.
MATRIX_SHARE = 1 / 2
OTHER_SHARE = 1 / 6


def response_row(
    summary: ResponseSummary,
    table: pd.DataFrame,
    signals: dict[str, pd.DataFrame] | None,
    overall: OverallSummary | None,
) -> dict[str, Any]:
    """Describe one response, given its rows of the screen and, if the run looked for any, all the signals.

    Its smallest q-value is Simes' p-value. Features that hide each other escape that, so the signals count
    too, and Bonferroni's rule allows for having looked in both ways.
    """
    lead = summary.top_hits[0].feature if summary.top_hits else None
    p_value = table["q_value"].min()
    own = [] if signals is None or summary.name not in signals else list(signals[summary.name].itertuples())
    for signal in own:
        if not signal.evidence[-1] >= p_value:  # the largest set's, since its test comes first
            lead, p_value = signal.likeliest[0], signal.evidence[-1]
    terms = 2 if summary.modifier else 1  # which were corrected apart
    p_value = np.minimum(terms * (1 if signals is None else 2) * p_value, 1)
    row = {
        "response": summary.name,
        "n_samples": summary.n_samples,
        "lead": lead,
        "p_value": p_value,
        "signals": None if signals is None else len(own),
        "scale": summary.scale,
        "discoveries": summary.discoveries,
        "marginal_discoveries": summary.marginal_discoveries,
        "status": "ok" if summary.tests else "no_test",
        "note": None if summary.tests else "No feature got a p-value. results.parquet says why.",
    }
    if overall is None:
        return row
    others = [overall.p_patterns, terms * table["marginal_q"].min(), None if summary.baseline else p_value]
    shared_out = [overall.p_matrix / MATRIX_SHARE, *np.array(others, float) / OTHER_SHARE]
    return (
        row | overall.model_dump(include={"p_matrix", *MEASURES}) | {"p_overall": np.nanmin([1, *shared_out])}
    )


def responses_table(rows: list[dict[str, Any]], unanalysed: dict[str, str]) -> pd.DataFrame:
    """Join the responses' rows, correct over them, and add those that could not be analysed."""
    analysed = len(rows)
    rows = rows + [
        {"response": name, "status": "not_analysed", "note": why} for name, why in unanalysed.items()
    ]
    table = pd.DataFrame(rows, columns=list(RESPONSES))
    types = {"int64": "Int64", "double": float}
    table = table.astype({name: types[kind] for name, kind in RESPONSES.items() if kind in types})
    table["q_value"] = benjamini_hochberg(table["p_value"].to_numpy(), analysed)
    table["q_overall"] = benjamini_hochberg(table["p_overall"].to_numpy(), analysed)
    return table


def summarise_response(
    task: Task, layout: Layout, table: pd.DataFrame, ranked: pd.DataFrame, scale: float | None
) -> ResponseSummary:
    """Make a response's entry in the manifest. `ranked` is the table's tested rows, best first."""
    best = ranked.head(HEADLINE_HITS)
    hits = np.array([best[name].to_numpy(object) for name in Hit.model_fields]).T
    hits[pd.isna(hits)] = None
    resemblance = task.response.resemblance
    discoveries = ranked.loc[ranked["q_value"] <= task.question.settings.fdr, "feature"]
    return ResponseSummary(
        **describe_fit(task, layout),
        name=task.response.name,
        family=task.question.reported_model.name,
        case=task.response.case,
        reference=task.response.reference,
        related_share=resemblance.share if resemblance else None,
        tau=resemblance.tau if resemblance else None,
        modifier=layout.modifier,
        mix=layout.cohorts[task.cohort].mix,
        tests=len(ranked),
        discoveries=len(discoveries),
        marginal_discoveries=int((table["marginal_q"] <= task.question.settings.fdr).sum()),
        scale=scale,
        copies=layout.copies_of(task.cohort, discoveries),
        is_inflated=any(check_inflation(ranked["p_value"])),
        statuses=table["status"].value_counts().to_dict(),
        top_hits=[Hit(**dict(zip(Hit.model_fields, hit, strict=True))) for hit in hits],
    )

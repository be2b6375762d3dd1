"""patterns.parquet: each broad pattern's test, and what tells a reader what the pattern is."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from defpipe._analyses.layout import Layout
from defpipe._analyses.overall.steps import Labels, OverallFit, OverallTask, SheetVariable
from defpipe._analyses.rows import RESPONSE
from defpipe._inference.p_values import holm
from defpipe._inference.whole_matrix import Patterns
from defpipe._reading.formats.vocabulary import is_batch_name
from defpipe._solver.state import Floats
from defpipe._study.study import RARELY

PATTERNS = {
    **RESPONSE,
    "pattern": "int64",
    "variance_share": "double",
    "correlation": "double",
    "p_value": "double",
    "p_holm": "double",
    "p_across": "double",
    "features": "list<string>",
    "feature_correlations": "list<double>",
    "gene_sets": "list<string>",
    "follows": "string",
    "follows_share": "double",
}
LEADING = 25  # features that are listed
CORE = 0.05  # the share of the features, those that follow a pattern best, among which sets are looked for
LEAST_FOLD = 2.0  # by which a set must be more common there
RICH_SETS = 3
MOST_CODES = 12  # distinct numbers that may be the codes of levels
LEAST_FOLLOWED = 0.25  # the share of a pattern's variance that a variable must account for


def sheet_variables(unused: pd.DataFrame) -> list[SheetVariable]:
    """Code the variables that a pattern may follow. An id, which fits any pattern, is none."""
    found = []
    for name, column in unused.items():
        codes, levels = pd.factorize(column.astype(object))
        numbers = pd.to_numeric(pd.Series(levels, dtype=str).str.replace(",", "."), errors="coerce")
        is_quantity = len(levels) > MOST_CODES and numbers.notna().all()
        if is_quantity and not (is_batch_name(name) and len(levels) <= len(codes) / 3):
            ranks = pd.Series(np.append(numbers, np.nan)[codes]).rank()
            found.append(SheetVariable(name, ranks.to_numpy(), has_levels=False))
        elif 1 < len(levels) <= len(codes) / 2:
            found.append(SheetVariable(name, np.where(codes < 0, np.nan, codes), has_levels=True))
    return found


def pattern_rows(task: OverallTask, fit: OverallFit, layout: Layout, described: list[dict]) -> pd.DataFrame:
    """Make a row for each pattern that was tested against one response."""
    p_holm = holm(fit.pattern_p_values)
    table = pd.DataFrame(described, columns=list(PATTERNS))
    return table.assign(
        response=task.response.name,
        correlation=fit.correlations,
        p_value=fit.pattern_p_values,
        p_holm=p_holm,
        p_across=np.minimum(p_holm * layout.response_count, 1),
    )


def describe_patterns(
    patterns: Patterns, labels: Labels, layout: Layout, cohort: int
) -> list[dict[str, Any]]:
    """Find each pattern's leading features, its gene sets, and the variable that it follows."""
    names = layout.usable_names(cohort)
    usable = layout.cohorts[cohort].triage.usable
    sets = {name: np.isin(usable, members) for name, members in labels.gene_sets.items()}
    followed = _followed(patterns.scores, labels.sheet, layout.cohorts[cohort].rows)
    described = []
    for at, correlations in enumerate(patterns.correlations):
        order = np.argsort(-np.abs(correlations), kind="stable")
        described.append(
            {
                "pattern": at + 1,
                "variance_share": patterns.variance_shares[at],
                "features": [names[j] for j in order[:LEADING]],
                "feature_correlations": correlations[order[:LEADING]].tolist(),
                "gene_sets": _rich_sets(order[: max(LEADING, int(CORE * len(order)))], sets),
                "follows": followed[at][0],
                "follows_share": followed[at][1],
            }
        )
    return described


def _rich_sets(core: np.ndarray, sets: dict[str, np.ndarray]) -> list[str]:
    """Name the sets that are plainly more common in the `core` than among all features, the best first.

    The tail is that of draws with replacement, and so a little large. It only ranks and screens: genes are
    not independent, so it is no p-value.
    """
    tails = {}
    for name, is_member in sets.items():
        count = np.count_nonzero(is_member[core])
        if count > 1 and count >= LEAST_FOLD * is_member.mean() * len(core):
            tails[name] = special.betainc(count, len(core) - count + 1, is_member.mean())
    rich = [name for name, tail in tails.items() if tail < 0.01 / len(sets)]
    return sorted(rich, key=tails.__getitem__)[:RICH_SETS]


def _followed(
    scores: Floats, variables: list[SheetVariable], rows: np.ndarray
) -> list[tuple[str | None, float]]:
    """Find the variable that accounts for most of each pattern, if any accounts for much, and its share."""
    if not variables or not len(scores):
        return [(None, np.nan)] * len(scores)
    shares = np.array([_share_explained(scores, each, rows, RARELY / len(variables)) for each in variables])
    return [
        (variables[best].name, share) if share >= LEAST_FOLLOWED else (None, np.nan)
        for best, share in zip(shares.argmax(axis=0), shares.max(axis=0), strict=True)
    ]


def _share_explained(scores: Floats, variable: SheetVariable, rows: np.ndarray, level: float) -> Floats:
    """Compute each pattern's adjusted R² on a variable, or 0 where its F-test does not pass at `level`."""
    values = variable.values[rows]
    is_known = ~np.isnan(values)
    values = values[is_known]
    distinct, codes = np.unique(values, return_inverse=True)
    fitted = len(distinct) - 1 if variable.has_levels else 1
    free = len(values) - 1 - fitted
    if len(distinct) < 2 or free < 2 or is_known.mean() < 0.5:
        return np.zeros(len(scores))
    centred = scores[:, is_known] - scores[:, is_known].mean(axis=1, keepdims=True)
    if variable.has_levels:
        explained = np.array([(np.bincount(codes, row) ** 2 / np.bincount(codes)).sum() for row in centred])
    else:
        explained = (centred @ values) ** 2 / (len(values) * values.var())
    share = np.minimum(explained / np.maximum((centred**2).sum(axis=1), 1e-300), 1)
    passes = special.betaincc(fitted / 2, free / 2, share) < level
    return passes * (1 - (1 - share) * (len(values) - 1) / free)

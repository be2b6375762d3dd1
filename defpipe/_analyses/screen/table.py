"""The screen's table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from defpipe._analyses.layout import Layout
from defpipe._analyses.rows import (
    CONTEXT,
    NORMAL,
    OUTCOME,
    RESPONSE,
    TEST,
    about_response,
    joined_notes,
    status_warnings,
    with_p_values,
)
from defpipe._errors import listing
from defpipe._figures.diagnostics import inflation
from defpipe._inference.rows import Rows, blank_rows
from defpipe._study.setup import Response

ANNOTATIONS = {
    "original_name": "string",
    "symbol": "string",
    "chromosome": "string",
    "position": "int64",
}
RESULTS = {
    **RESPONSE,
    "feature": "string",
    **OUTCOME,
    **TEST,
    **CONTEXT,
    "marginal_statistic": "double",
    **ANNOTATIONS,
    **NORMAL,
    "marginal_effect": "double",
    "family": "string",
}
INFLATED = 1.2
MANY_LOST = 0.1  # of a screen's rows


def results_table(response: Response, layout: Layout, tested: Rows) -> pd.DataFrame:
    """Make a row for each feature that was asked for. `tested` has those of the usable ones."""
    cohort = layout.cohorts[response.cohort]
    asked = layout.asked
    features = pd.DataFrame(layout.annotations, dtype=object).astype({"position": "Int64"})
    features = features.assign(feature=layout.names).iloc[asked]
    rows = blank_rows(len(asked))
    rows["status"] = cohort.triage.status[asked]
    rows[rows["status"] == "ok"] = tested
    rows["note"] = joined_notes(rows["note"], cohort.triage.note[asked])
    table = with_p_values(rows, response, cohort).assign(family=response.question.model.name)
    return pd.concat([table, features.reset_index(drop=True)], axis=1)[list(RESULTS)]


def fit_warnings(name: str, table: pd.DataFrame, m: int, remarks: list[str]) -> Iterator[str]:
    """Word all that one response's screen shows to be amiss. `remarks` are those on its fit."""
    yield from about_response(name, remarks)
    yield from status_warnings(table, "feature")
    tried = table.dropna(subset="marginal_statistic")  # the features in the model
    if 1 < (tests := tried["p_value"].count()) < (1 - MANY_LOST) * len(tried):
        yield (
            f"For the response {name!r}, {len(tried) - tests:,} of {len(tried):,} features got no p-value. "
            f"The corrections count only the other {tests:,}, which is too few tests for a screen of all. "
            "Mend the cause that `note` gives, and run again."
        )
    if (collinear := np.count_nonzero(table["status"] == "collinear")) > MANY_LOST * len(tried) > 1:
        yield (
            f"For the response {name!r}, {collinear:,} of {len(tried):,} features are exact combinations of "
            "others, and so get p = 1 whatever their effect. Look for totals, such as a genus beside its "
            "species, for shares that sum to 1, and for nearly empty features, and leave some out."
        )
    copies = table.loc[table["marginal_statistic"] ** 2 > m * (1 - 1e-12), "feature"]
    if len(copies) and not (table["status"] == "exact_fit").any():
        yield (
            f"The response {name!r} is reproduced exactly by {listing(copies)}. If that is the response by "
            "another name, exclude it."
        )
    yield from inflation_warning(name, table.dropna(subset="p_value"))


def inflation_warning(name: str, tested: pd.DataFrame) -> Iterator[str]:
    """Warn if small p-values are too common.

    The median χ² of d independent null tests has a standard error of about 2.3/√d.
    """
    if len(tested) >= 100 and (factor := inflation(tested["p_value"])) > INFLATED + 7 / len(tested) ** 0.5:
        yield (
            f"For the response {name!r}, the inflation factor is {factor:.2f}, where 1 is expected: small "
            "p-values are too common across all features. If the samples are related or repeated, set "
            "`groups` or `kinship`. For a batch that was not recorded, try `background`. Many small effects "
            "can do this too: `defpipe calibrate` shows how much."
        )

"""From the tests' rows to the tables that users get."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from defpipe._api.columns import ANNOTATIONS, CONTRASTS, RESULTS
from defpipe._errors import listing
from defpipe._inference.interface import Rows, blank_rows
from defpipe._inference.p_values import benjamini_hochberg, guarded_log_p, holm
from defpipe._study.records import Contrast, Group, Response

MANY_LOST = 0.1  # of a screen's rows


def results_table(
    response: Response, group: Group, features: pd.DataFrame, tested: Rows, fdr: float
) -> pd.DataFrame:
    """A row for each of `features`, indexed by place in the matrix; `tested` has the usable ones."""
    asked = features.index.to_numpy()
    status = group.triage.status[asked]
    rows = blank_rows(len(asked))
    rows["status"] = status
    rows[status == "ok"] = tested
    rows["note"] = _joined(rows["note"], group.triage.note[asked])
    table = _with_p_values(rows, response, group, fdr)
    return pd.concat([table, features.reset_index(drop=True)], axis=1)[list(RESULTS)]


def contrasts_table(
    response: Response, group: Group, items: list[Contrast], rows: Rows, fdr: float
) -> pd.DataFrame:
    """Signatures and new samples are corrected for multiplicity apart."""
    names = np.array([item.name for item in items], object)
    kinds = np.array(["contrast" if item.coordinates is None else "mean_response" for item in items])
    tables = [
        _with_p_values(rows[kinds == kind], response, group, fdr).assign(
            contrast=names[kinds == kind], kind=kind
        )
        for kind in dict.fromkeys(kinds.tolist())
    ]
    return pd.concat(tables, ignore_index=True)[list(CONTRASTS)]


def feature_table(names: list[str], annotations: pd.DataFrame | None = None) -> pd.DataFrame:
    if annotations is None:
        annotations = pd.DataFrame({**dict.fromkeys(ANNOTATIONS), "original_name": names})
    return annotations.reset_index(drop=True).astype({"position": "Int64"}).assign(feature=names)


def _joined(first: np.ndarray, second: np.ndarray) -> list[str | None]:
    return [f"{a} {b}" if a and b else a or b or None for a, b in zip(first, second, strict=True)]


def _with_p_values(rows: Rows, response: Response, group: Group, fdr: float) -> pd.DataFrame:
    log_p, normal = guarded_log_p(rows, fdr)
    p_value = np.exp(log_p)
    rows["note"] = _joined(np.where(log_p > normal, rows["tail_note"], ""), rows["note"])
    return pd.DataFrame(rows).assign(
        response=response.name,
        p_value=p_value,
        p_normal=np.exp(normal),
        neg_log10_p=np.abs(log_p) / np.log(10),
        p_holm=holm(p_value),
        q_value=benjamini_hochberg(p_value),
        n_samples=len(group.cohort.rows),
        method=response.question.method,
    )


def fit_warnings(table: pd.DataFrame, m: int, remarks: Iterable[str] = ()) -> Iterator[str]:
    """What went wrong in the fits of one response, in a sentence for each kind."""
    label = "feature" if "feature" in table else "contrast"
    yield from (f"For the response {table['response'].iloc[0]!r}, {remark}" for remark in remarks)
    for status in ("exact_fit", "separated", "not_converged"):
        if len(rows := table[table["status"] == status]):
            yield (
                f"For the response {rows['response'].iloc[0]!r}, {len(rows):,} of {len(table):,} {label}s "
                f"have status {status}. {rows['note'].iloc[0]}"
            )
    # Only the features in the model have a marginal statistic.
    tried = table.dropna(subset="marginal_statistic") if label == "feature" else table[:0]
    if 1 < (tests := tried["p_value"].count()) < (1 - MANY_LOST) * len(tried):
        yield (
            f"For the response {table['response'].iloc[0]!r}, {len(tried) - tests:,} of {len(tried):,} "
            f"features got no p-value. The corrections count only the other {tests:,}, which is too few "
            "tests for a screen of all. Mend the cause that `note` gives, and run again."
        )
    if label == "feature":
        copies = table[table["marginal_statistic"] ** 2 > m * (1 - 1e-12)]
        if len(copies) and not (table["status"] == "exact_fit").any():
            yield (
                f"The response {copies['response'].iloc[0]!r} is reproduced exactly by "
                f"{listing(copies[label])}. If that is the response by another name, exclude it."
            )

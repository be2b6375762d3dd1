"""The page's table of all the responses, and its map of responses by features."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._inference.registry import MODELS
from defpipe._presentation import tables
from defpipe._presentation.sections.screen.finding import Finding
from defpipe._presentation.sections.screen.response_page import ResponsePage
from defpipe._presentation.tables import Table, full_name, numbers, texts, unshown

MAP_RESPONSES = 30
MAP_FEATURES = 24
SHADES = (2, 4, 6)  # the sizes of z-score at which a cell darkens


class MapCell(NamedTuple):
    feature: str
    z: float  # when tested alone; NaN if it has no test
    shade: int  # from −3 to 3
    finding: Finding | None  # among whose likeliest the feature is


class FindingsMap(NamedTuple):
    features: list[str]
    rows: list[tuple[ResponsePage, list[MapCell]]]


def responses_table(pages: list[ResponsePage], responses: pd.DataFrame, symbols: dict[str, str]) -> Table:
    """Make a row for each response, those with a finding that holds across them all first and marked.

    `responses` is responses.parquet, which also has those that could not be analysed.
    """
    pages = sorted(pages, key=lambda page: (not (page.best and page.best.holds_across), not page.findings))
    rows = pd.DataFrame([_row(page, symbols) for page in pages])
    lost = responses.loc[responses["status"] == "not_analysed", ["response", "note"]]
    rows = pd.concat([rows, lost], ignore_index=True)
    columns = [
        texts("Response", rows["response"]),
        texts("Strongest finding", rows["name"]),
        texts("Direction", rows["direction"]),
        numbers("Its adjusted p or q", rows["evidence"], tables.probability),
        numbers("Hold across responses", rows["across"], tables.count),
        numbers("Signals", rows["signals"], tables.count),
        numbers("More discoveries", rows["discoveries"], tables.count),
        numbers("Overall q", rows["q_overall"], tables.probability),
        unshown(texts("Features in findings", rows["members"])),
        numbers("Samples", rows["samples"], tables.count),
        numbers("Variance between groups", rows["related_share"], "{:.0%}".format),
        texts("Model", rows["test"] if rows["test"].nunique() > 1 else [None] * len(rows)),
        texts("Note", rows["note"]),
    ]
    return tables.table(columns, marked=int((rows["across"] > 0).sum()))


def _row(page: ResponsePage, symbols: dict[str, str]) -> dict[str, object]:
    """Describe one response by its counts and its strongest finding."""
    summary = page.summary
    signals = sum(finding.signal is not None for finding in page.findings)
    row: dict[str, object] = {
        "response": summary.name,
        "name": None,
        "direction": page.in_place_of_findings,
        "evidence": np.nan,
        "across": sum(finding.holds_across for finding in page.findings),
        "signals": signals,
        "discoveries": len(page.findings) - signals,
        "q_overall": page.ladder.q_overall if page.ladder else np.nan,
        "members": ", ".join(full_name(feature, symbols) for feature in page.roles),
        "samples": summary.n_samples,
        "related_share": np.nan if summary.related_share is None else summary.related_share,
        "test": MODELS[summary.family].regression,
    }
    if best := page.best:
        row["name"] = best.names[0]
        row["direction"] = best.directions.of_sign(best.signs[0])
        row["evidence"] = best.q_value if best.signal is None else best.signal.p_adjusted
    return row


def findings_map(pages: list[ResponsePage], alone: dict[str, pd.Series]) -> FindingsMap | None:
    """Set the strongest responses against the features that lead their findings, if two have one.

    `alone` has the z-scores, by feature, of each response to show.
    """
    shown = [page for page in pages if page.summary.name in alone]
    if len(shown) < 2:
        return None
    # Each response's best comes first, so that every row has a mark while there is room.
    best = [page.best.features[0] for page in shown if page.best]
    leads = Counter(finding.features[0] for page in shown for finding in page.findings)
    features = list(dict.fromkeys([*best, *(name for name, _ in leads.most_common())]))[:MAP_FEATURES]
    rows = []
    for page in shown:
        finding_of = {name: finding for finding in page.findings for name in finding.features}
        z_scores = alone[page.summary.name].reindex(features)
        cells = [MapCell(name, z, _shade(z), finding_of.get(name)) for name, z in z_scores.items()]
        rows.append((page, cells))
    return FindingsMap(features, rows)


def _shade(z: float) -> int:
    depth = sum(abs(z) >= size for size in SHADES)
    return depth if z > 0 else -depth

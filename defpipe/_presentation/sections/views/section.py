"""What the terminal and the page say of the features' values: averaged, or sample by sample."""

from pathlib import Path
from typing import Any

import numpy as np

from defpipe._analyses.views import DECLARATION
from defpipe._analyses.views.averages import kind_of_outcome
from defpipe._analyses.views.values import FILE
from defpipe._presentation import tables
from defpipe._presentation.sections.section import Section
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table

STEPS = 254  # between a feature's least and greatest value, on the page; one more marks a gap


def _contents(folder: Path, manifest: Manifest) -> object:
    averages = _averaged(folder)
    if not manifest.has_ids:
        return {"averages": averages}
    # Only the averages show a modifying term arm by arm.
    return _by_sample(folder, manifest) | {
        "averages": [row for row in averages if row["plot"].endswith("by arm")]
    }


def _averaged(folder: Path) -> list[dict[str, Any]]:
    """List the rows of averages.parquet for the page's script."""
    rows = read_table(folder / DECLARATION.files[0]).replace({np.nan: None}).to_dict("records")
    return [
        row
        | {name: tables.rounded(row[name]) for name in ("x", "y", "spread")}
        | {"count": row["count"].tolist()}
        for row in rows
    ]


def _by_sample(folder: Path, manifest: Manifest) -> dict[str, Any]:
    """Gather each response's outcome and top features, and the values that the responses share."""
    sizes = {summary.name: summary.n_samples for summary in manifest.responses}
    samples: dict[str, int] = {}  # each one's place in values.parquet
    views = []
    for name, rows in read_table(folder / DECLARATION.private_files[0]).groupby("response", sort=False):
        first = rows.iloc[0]
        kind = kind_of_outcome(first["outcome"], first["event"])
        features = [
            {
                "id": row.feature,
                "values": tables.rounded(row.values),
                "x": tables.rounded(row.feature_residual),
                "y": tables.rounded(row.response_residual),
            }
            for row in rows.itertuples()
        ]
        places = [samples.setdefault(sample, len(samples)) for sample in first["samples"]]
        outcome = first["outcome"]
        views.append(
            {
                "response": name,
                "kind": kind,
                "analysed": sizes[name],
                "steps": np.diff(places, prepend=0).tolist(),  # mostly 1, so they pack well
                "outcome": tables.rounded(outcome.astype(float)) if kind == "numbers" else list(outcome),
                "event": tables.rounded(first["event"]),
                "features": features,
            }
        )
    values = values_for_page(folder)
    codes = values.pop("codes") if values else b""
    return {"data": {"samples": list(samples), "views": views, "values": values}, "codes": codes}


def values_for_page(folder: Path) -> dict[str, Any] | None:
    """Read the values, and round each to one byte between its feature's ends. That is all a plot can show."""
    if not (folder / FILE).exists():
        return None
    table = read_table(folder / FILE)
    values = np.stack(table["values"]).astype(float)
    is_known = np.isfinite(values)
    low = np.nan_to_num(values.min(axis=1, where=is_known, initial=np.inf), posinf=0)
    high = np.nan_to_num(values.max(axis=1, where=is_known, initial=-np.inf), neginf=0)
    step = np.where(high > low, high - low, 1) / STEPS
    codes = np.where(is_known, np.rint((values - low[:, None]) / step[:, None]), STEPS + 1)
    return {
        "ids": table["feature"].tolist(),
        "low": [float(f"{value:.6g}") for value in low],
        "step": [float(f"{value:.4g}") for value in step],
        "gap": STEPS + 1,
        "codes": codes.astype(np.uint8).tobytes(),
    }


SECTION = Section(contents=_contents)

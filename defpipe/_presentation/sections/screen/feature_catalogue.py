"""The page's one list of all the features, with the others that account for each."""

from pathlib import Path
from typing import Any

import pandas as pd

from defpipe._analyses.screen import explainers
from defpipe._results.manifest import Manifest, ResponseSummary
from defpipe._results.parquet import read_table


def feature_catalogue(
    folder: Path, manifest: Manifest, features: list[str], symbols: dict[str, str]
) -> dict[str, Any]:
    """List the features' ids and symbols, and each set of samples' fits, for the page's script.

    A fit is the feature's place in the list, its variance left in %, and the places of those that explain it.
    """
    path = folder / explainers.FILE
    table = read_table(path) if path.exists() else pd.DataFrame(columns=list(explainers.EXPLAINERS))
    ids = list(dict.fromkeys([*features, *table["explained_by"].explode().dropna()]))
    place = {name: number for number, name in enumerate(ids)}
    fits = {
        response: [
            [place[feature], round(100 * left), *(place[name] for name in names)]
            for feature, left, names in rows[["feature", "variance_left", "explained_by"]].to_numpy()
        ]
        for response, rows in table.groupby("response", sort=False)
    }
    fitted = {_samples_of(summary): summary.name for summary in manifest.responses if summary.name in fits}
    return {
        "ids": ids,
        "symbols": [symbols.get(name, "") for name in ids],
        "fits": list(fits.items()),
        "fitted_as": [
            (summary.name, fitted[key])
            for summary in manifest.responses
            if (key := _samples_of(summary)) in fitted
        ],
    }


def filtered_names(folder: Path) -> list[str]:
    """List the ids and symbols of the features that the filters removed."""
    path = folder / "filtered.parquet"
    return sorted(set(read_table(path).stack().dropna())) if path.exists() else []


def _samples_of(summary: ResponseSummary) -> tuple:
    """Return a key that two responses share if their features have the same fits."""
    return summary.samples_digest, summary.tau, summary.mix

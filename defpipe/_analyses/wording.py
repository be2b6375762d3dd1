"""Phrases that several analyses' summaries share."""

from collections.abc import Iterator

import pandas as pd

from defpipe._errors import listing
from defpipe._results.manifest import Manifest
from defpipe._terminal import paragraph

SHOWN_RESPONSES = 5  # on the terminal


def at_rate(manifest: Manifest) -> str:
    return f"at a false discovery rate of {100 * manifest.configuration['fdr']:g}%"


def significant(label: str, table: pd.DataFrame, name: str, manifest: Manifest) -> Iterator[str]:
    """Write a line for each response that says which rows of a table pass, by their column `name`."""
    for response, rows in list(table.groupby("response", sort=False))[:SHOWN_RESPONSES]:
        found = rows[rows["q_value"] <= manifest.configuration["fdr"]].sort_values("p_value", kind="stable")
        named = f": {listing(found[name], 8)}" if len(found) else ""
        yield paragraph(
            f"{label} for {response}",
            f"{len(found):,} of {rows['q_value'].count():,} tested pass {at_rate(manifest)}{named}.",
        )

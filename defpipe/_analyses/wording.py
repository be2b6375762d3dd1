"""Phrases that several analyses' summaries share."""

from collections.abc import Iterator, Sequence
from itertools import islice

import pandas as pd

from defpipe._results.manifest import Manifest

SHOWN_RESPONSES = 5  # on the terminal


def at_rate(manifest: Manifest) -> str:
    return f"at a false discovery rate of {100 * manifest.configuration['fdr']:g}%"


def joined(names: Sequence[str], word: str = "and", limit: int = 8) -> str:
    """Join names as "a, b and c", and count those beyond the limit."""
    if len(names) > limit:
        names = [*names[:limit], f"{len(names) - limit:,} more"]
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else "".join(names)


def passing_rows(table: pd.DataFrame, manifest: Manifest) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """For the few strongest responses, yield the name, a count of its rows that pass, and those rows."""
    ranked = table.sort_values("p_value", kind="stable")
    for response, rows in islice(ranked.groupby("response", sort=False), SHOWN_RESPONSES):
        found = rows[rows["q_value"] <= manifest.configuration["fdr"]]
        yield (
            response,
            f"{len(found):,} of {rows['q_value'].count():,} tested pass {at_rate(manifest)}",
            found,
        )

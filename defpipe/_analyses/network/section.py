"""What the page says about the network."""

from typing import NamedTuple

import pandas as pd

from defpipe._figures import diagnostics, tables
from defpipe._figures.tables import Table, full_name, numbers, texts
from defpipe._results.manifest import Manifest

HUBS = 10
NEIGHBOURS = 6


class NetworkSection(NamedTuple):
    connected: int  # the features with an edge
    hubs: Table
    top_hits: Table
    edges: Table


def network_section(edges: pd.DataFrame, manifest: Manifest, symbols: dict[str, str]) -> NetworkSection:
    """Make the page's tables of the hubs, of the top features' neighbours, and of the strongest edges."""
    assert manifest.network is not None
    edges = diagnostics.ranked(edges).reset_index(drop=True)
    symbols = manifest.network.symbols | symbols
    # Each edge once from either end, the strongest still first.
    columns = ["feature", "partner", "partial_correlation"]
    from_a = edges.rename(columns={"feature_a": "feature", "feature_b": "partner"})[columns]
    from_b = edges.rename(columns={"feature_b": "feature", "feature_a": "partner"})[columns]
    ends = pd.concat([from_a, from_b]).sort_index(kind="stable")
    degrees = ends["feature"].value_counts(sort=False).sort_values(ascending=False, kind="stable")

    def neighbourhoods(features: list[str]) -> list[tables.Cells]:
        """Make three columns: each feature's name, its number of edges, and its strongest neighbours."""
        nearest = ends[ends["feature"].isin(features)].groupby("feature").head(NEIGHBOURS)
        partners: dict[str, list[str]] = {feature: [] for feature in features}
        for feature, partner, correlation in nearest.itertuples(index=False):
            partners[feature].append(f"{symbols.get(partner, partner)}\xa0({correlation:+.2f})")
        return [
            texts("Feature", (full_name(feature, symbols) for feature in features)),
            numbers("Edges", degrees.reindex(features, fill_value=0), tables.count),
            texts("Strongest neighbours", (", ".join(partners[feature]) for feature in features)),
        ]

    hits = [(summary.name, hit) for summary in manifest.responses for hit in summary.top_hits]
    top_hits = [
        texts("Response", (response for response, _ in hits)),
        numbers("q-value", [hit.q_value for _, hit in hits], tables.probability),
        *neighbourhoods([hit.feature for _, hit in hits]),
    ]
    strongest = edges.head(tables.LISTED)
    listed = [
        texts("Feature", (full_name(feature, symbols) for feature in strongest["feature_a"])),
        texts("Partner", (full_name(feature, symbols) for feature in strongest["feature_b"])),
        numbers("Partial correlation", strongest["partial_correlation"], tables.two_decimals),
        numbers("p-value", strongest["p_value"], tables.probability),
        numbers("q-value", strongest["q_value"], tables.probability),
    ]
    return NetworkSection(
        connected=len(degrees),
        hubs=tables.table(neighbourhoods(list(degrees.index[:HUBS]))),
        top_hits=tables.table(top_hits),
        edges=tables.table(listed, total=len(edges)),
    )

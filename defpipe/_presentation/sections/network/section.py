"""What the terminal, the page and Cytoscape are told of the network."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from defpipe._analyses import diagnostics
from defpipe._analyses.layout import Layout
from defpipe._analyses.lookups import read_symbols
from defpipe._errors import counted
from defpipe._presentation import tables
from defpipe._presentation.lines import paragraph
from defpipe._presentation.sections.section import Section
from defpipe._presentation.tables import Table, full_name, numbers, texts
from defpipe._presentation.wording import at_rate, describe_background, no_claim
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table
from defpipe._results.spreadsheets import write_spreadsheet

HUBS = 10
NEIGHBOURS = 6
DRAWN = 16  # neighbours of one feature, at most
DRAWN_ENDS = 100_000  # over all features, which bounds the page's size


class NetworkSection(NamedTuple):
    connected: int  # the features with an edge
    hubs: Table
    top_hits: Table
    edges: Table
    graph: dict[str, Any]  # for the page's script


def _contents(folder: Path, manifest: Manifest) -> NetworkSection:
    """Make the page's tables of the hubs, of the top features' neighbours, and of the strongest edges."""
    assert manifest.network is not None
    edges = diagnostics.ranked(read_table(folder / "network.parquet")).reset_index(drop=True)
    symbols = manifest.network.symbols | read_symbols(folder)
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
        graph=_graph(ends, degrees, symbols),
    )


def _graph(ends: pd.DataFrame, degrees: pd.Series, symbols: dict[str, str]) -> dict[str, Any]:
    """List every feature that has an edge, the hubs first, with its strongest neighbours.

    A neighbour is its place in that list, and the partial correlation.
    """
    place = {feature: number for number, feature in enumerate(degrees.index)}
    most = min(DRAWN, max(3, DRAWN_ENDS // max(1, len(place))))
    neighbours: list[list[tuple[int, float]]] = [[] for _ in place]
    for feature, partner, correlation in ends.groupby("feature").head(most).itertuples(index=False):
        neighbours[place[feature]].append((place[partner], round(correlation, 2)))
    return {
        "ids": list(place),
        "symbols": [symbols.get(feature, "") for feature in place],
        "degrees": degrees.tolist(),
        "neighbours": neighbours,
    }


def _summary(folder: Path, manifest: Manifest) -> Iterator[str]:
    if network := manifest.network:
        found = f"{counted(network.discoveries, 'edge')} {at_rate(manifest)}"
        tested = f"{counted(network.tests, 'pair')} tested on {network.n_samples:,} samples"
        yield paragraph("Network", f"{no_claim(network.baseline) if network.baseline else found}; {tested}.")
        if sentence := describe_background([network], manifest):
            yield paragraph("  background", sentence)


def _write_edges(folder: Path, manifest: Manifest, layout: Layout) -> None:
    assert manifest.network is not None
    symbols = manifest.network.symbols if any(layout.symbols.values()) else None
    write_spreadsheet(
        _for_cytoscape(read_table(folder / "network.parquet"), symbols), folder / "network_edges.tsv"
    )


def _for_cytoscape(network: pd.DataFrame, symbols: dict[str, str] | None) -> pd.DataFrame:
    """Rename and add the columns that Cytoscape's import recognises, and any symbols."""
    edges = network.rename(columns={"feature_a": "source", "feature_b": "target"})
    edges.insert(1, "interaction", edges["statistic"].gt(0).map({True: "positive", False: "negative"}))
    if symbols is None:
        return edges
    return edges.assign(
        source_symbol=edges["source"].map(symbols), target_symbol=edges["target"].map(symbols)
    )


SECTION = Section(_summary, _contents, _write_edges)

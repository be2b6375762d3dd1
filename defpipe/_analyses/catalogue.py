"""Which analyses a configuration asks for, and what each publishes.

Snakemake reads this before any job starts, so it imports no numerical library.
"""

from collections.abc import Callable
from typing import NamedTuple

from defpipe._config.model import Config


class Entry(NamedTuple):
    is_wanted: Callable[[Config], object]
    rules: tuple[str, ...]  # of the workflow, that compute it
    files: tuple[str, ...]  # that it always publishes, the main table first
    optional_files: tuple[str, ...] = ()


CATALOGUE = {
    "samples": Entry(lambda config: config.has_responses and config.sample_values, (), ("samples.parquet",)),
    "signals": Entry(
        lambda config: config.has_responses and config.signals and not config.obstacle_to_signals,
        ("signals", "select"),
        ("signals.parquet", "signals.tsv"),
    ),
    "screen": Entry(
        lambda config: True,  # with no response, its files are there and empty
        ("tests", "hazards", "odds"),
        ("results.parquet", "top_hits.tsv", "responses.parquet"),
        ("explanations.parquet", "curves.parquet", "explainers.parquet"),
    ),
    "views": Entry(
        lambda config: config.has_responses and config.sample_values,
        (),
        ("views.parquet",),
        ("values.parquet",),
    ),
    "gene_sets": Entry(lambda config: config.gene_sets, ("gene_sets",), ("gene_sets.parquet",)),
    "replication": Entry(lambda config: config.replication_of, ("replicate",), ("replication.parquet",)),
    "contrasts": Entry(
        lambda config: config.contrasts or config.new_samples, ("contrasts",), ("contrasts.parquet",)
    ),
    "network": Entry(
        lambda config: config.network, ("pairs", "edges"), ("network.parquet", "network_edges.tsv")
    ),
    "calibration": Entry(lambda config: config.calibrate, ("calibrate",), ("calibration.parquet",)),
}


def wanted_entries(config: Config) -> dict[str, Entry]:
    return {name: entry for name, entry in CATALOGUE.items() if entry.is_wanted(config)}


def tables_of(config: Config) -> list[str]:
    """List the tables that a run with this configuration is sure to publish."""
    return [name for entry in wanted_entries(config).values() for name in entry.files]


def optional_tables_of(config: Config) -> list[str]:
    """List the tables that a run publishes only if it has something to put in them."""
    return [
        "changes.tsv",
        *(name for entry in wanted_entries(config).values() for name in entry.optional_files),
    ]

"""The network: every pair of features, given all the others."""

from defpipe._analyses.declaration import Declaration, Step

_UNUSED = ("method", "wald_variance")
PAIRS = Step(
    "pairs",
    "correlate_pairs",
    ("pairs-{batch}-{shard}.pickle", "pairs-{batch}-{shard}.arrays"),
    ignores=(*_UNUSED, "fdr", "all_pairs", "intervals", "confidence_level"),
    is_tabulated=False,
)
EDGES = Step("edges", "rank_pairs", ("edges-{batch}.pickle",), after=PAIRS.rule, ignores=_UNUSED)
DECLARATION = Declaration(
    "network",
    place=80,
    is_wanted=lambda config: config.network,
    files=("network.parquet", "network_edges.tsv"),
    keys=("network", "all_pairs"),
    steps=(PAIRS, EDGES),
)

"""Signals: the features that hide each other from the screen."""

from defpipe._analyses.declaration import Declaration, Step

SEARCH = Step(
    "signals",
    "search_shard",
    ("chains-{batch}-{shard}.pickle",),
    ignores=("fdr", "intervals", "confidence_level"),
    is_tabulated=False,
)
SELECT = Step("select", "select", ("signals-{batch}.pickle",), after=SEARCH.rule)
DECLARATION = Declaration(
    "signals",
    place=30,
    is_wanted=lambda config: config.has_responses and config.signals and not config.obstacle_to_signals,
    files=("signals.parquet", "signals.tsv"),
    keys=("signals",),
    steps=(SEARCH, SELECT),
)

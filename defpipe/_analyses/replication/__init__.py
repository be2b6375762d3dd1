"""Replication: do an earlier study's findings hold in this one? Only they are corrected for."""

from defpipe._analyses.declaration import Declaration, Step

# The findings themselves enter the key, so a change elsewhere in the earlier folder refits nothing.
REPLICATE = Step(
    "replicate",
    "evaluate_findings",
    ("replication-{batch}.pickle",),
    ignores=("replication_of", "fdr", "intervals", "confidence_level"),
)
DECLARATION = Declaration(
    "replication",
    place=20,
    is_wanted=lambda config: config.replication_of,
    files=("replication.parquet",),
    keys=("replication_of",),
    steps=(REPLICATE,),
)

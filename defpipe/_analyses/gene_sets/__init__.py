"""Gene sets: does a set that the user names add anything to all the other genes? It is no enrichment test."""

from defpipe._analyses.declaration import Declaration, Step

TEST_SETS = Step(
    "gene_sets",
    "evaluate_sets",
    ("sets-{batch}-{shard}.pickle",),
    ignores=("fdr", "intervals", "confidence_level"),
)
DECLARATION = Declaration(
    "gene_sets",
    place=60,
    is_wanted=lambda config: config.gene_sets,
    files=("gene_sets.parquet",),
    keys=("gene_sets",),
    steps=(TEST_SETS,),
)

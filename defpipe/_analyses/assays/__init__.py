"""What each assay adds: to the covariates, and to the other assays."""

from defpipe._analyses.declaration import Declaration, Step

GAINS = Step("assays", "compare_assays", ("assays-{batch}.pickle",), ignores=("fdr", "intervals"))
DECLARATION = Declaration(
    "assays",
    place=42,
    is_wanted=lambda config: config.assays and config.responses,
    files=("assays.parquet",),
    steps=(GAINS,),
)

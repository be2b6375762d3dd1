"""Contrasts: weighted sums of the coefficients, and the mean response of new samples."""

from defpipe._analyses.declaration import Declaration, Step

TEST_CONTRASTS = Step(
    "contrasts", "evaluate_contrasts", ("contrasts-{batch}-{shard}.pickle",), ignores=("fdr",)
)
DECLARATION = Declaration(
    "contrasts",
    place=70,
    is_wanted=lambda config: config.contrasts or config.new_samples,
    files=("contrasts.parquet",),
    private_files=("private/contrasts.parquet",),
    keys=("contrasts", "new_samples"),
    steps=(TEST_CONTRASTS,),
)

"""The matrix as a whole: whether it tells about a response, through which patterns, and how well."""

from defpipe._analyses.declaration import Declaration, Step

OVERALL = Step(
    "overall",
    "fit_overall",
    ("overall-{batch}.pickle",),
    ignores=("method", "feature_family", "penalty", "wald_variance", "tails", "fdr", "intervals"),
)
DECLARATION = Declaration(
    "overall",
    place=35,
    is_wanted=lambda config: config.has_responses,
    files=("patterns.parquet", "model.parquet"),
    steps=(OVERALL,),
)

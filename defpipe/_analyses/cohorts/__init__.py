"""Each finding of a study of several cohorts, cohort by cohort."""

from defpipe._analyses.declaration import Declaration

DECLARATION = Declaration(
    "cohorts",
    place=43,
    is_wanted=lambda config: config.cohorts and config.responses,
    files=("cohorts.parquet",),
)

"""The data behind the features that a reader will ask about, sample by sample."""

from defpipe._analyses.declaration import Declaration

DECLARATION = Declaration(
    "views",
    place=50,
    is_wanted=lambda config: config.has_responses and config.sample_values,
    files=("views.parquet",),
    optional_files=("values.parquet",),
    keys=("sample_values",),
)

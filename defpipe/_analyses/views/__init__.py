"""The data behind the features that a reader will ask about, averaged and sample by sample."""

from defpipe._analyses.declaration import Declaration

DECLARATION = Declaration(
    "views",
    place=50,
    is_wanted=lambda config: config.has_responses,
    files=("averages.parquet",),
    private_files=("private/views.parquet", "private/values.parquet"),
    keys=("sample_values",),
)

"""The samples themselves, so that an outlier or a batch shows before any result is read."""

from defpipe._analyses.declaration import Declaration

DECLARATION = Declaration(
    "samples",
    place=45,
    is_wanted=lambda config: config.has_responses,
    files=(),
    private_files=("private/samples.parquet",),
    keys=("sample_values",),
)

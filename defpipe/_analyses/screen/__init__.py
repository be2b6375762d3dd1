"""The screen: every feature against every response, given all the other features."""

from defpipe._analyses.declaration import Declaration, Step

TESTS = Step("tests", "screen_shard", ("tests-{batch}-{shard}.pickle",), ignores=("fdr",))
RATIOS = Step("ratios", "estimate_ratios", ("ratios-{batch}.pickle",), after=TESTS.rule)
DECLARATION = Declaration(
    "screen",
    place=40,
    is_wanted=lambda config: True,  # with no response, its files are there and empty
    files=("results.parquet", "top_hits.tsv", "responses.parquet"),
    optional_files=("explanations.parquet", "curves.parquet", "explainers.parquet", "filtered.parquet"),
    steps=(TESTS, RATIOS),
)

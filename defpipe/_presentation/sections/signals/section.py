"""signals.tsv."""

from pathlib import Path

import pandas as pd

from defpipe._analyses.layout import Layout
from defpipe._presentation.directions import Directions, likeliest_signs, region_of
from defpipe._presentation.sections.section import Section
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table
from defpipe._results.spreadsheets import write_spreadsheet


def _write_spreadsheet(folder: Path, manifest: Manifest, layout: Layout) -> None:
    table = read_table(folder / "signals.parquet")
    write_spreadsheet(_for_people(table, manifest, layout), folder / "signals.tsv")


def _for_people(table: pd.DataFrame, manifest: Manifest, layout: Layout) -> pd.DataFrame:
    """Put each signal's likeliest members first, with their symbols, direction and region."""
    summaries = {each.name: each for each in manifest.responses}
    features = pd.DataFrame(layout.annotations, layout.names, dtype=object)
    signals = list(table.itertuples())
    leading = {"likeliest": table["likeliest"]}
    if any(layout.symbols.values()):
        leading["likeliest_symbols"] = [[layout.symbols[name] for name in row.likeliest] for row in signals]
        table = table.assign(symbols=[[layout.symbols[name] for name in row.features] for row in signals])
    leading["direction"] = [
        Directions.of(summaries[row.response], row.lead).of_members(likeliest_signs(row)) for row in signals
    ]
    if features["position"].notna().any():
        leading["region"] = [region_of(features.loc[row.likeliest]) for row in signals]
    unused = [
        column
        for column, key in (("term", "modifier"), ("assays", "assays"))
        if not manifest.configuration[key]
    ]
    rest = table.drop(columns=["response", "signal", "likeliest", *unused])
    return pd.concat([table[["response", "signal"]].assign(**leading), rest], axis=1)


SECTION = Section(finish=_write_spreadsheet)

"""What the terminal and the page say of the gene sets."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from defpipe._analyses.gene_sets import DECLARATION
from defpipe._analyses.lookups import are_findings, read_symbols
from defpipe._notices.results import SetsMatched
from defpipe._presentation import tables
from defpipe._presentation.lines import paragraph, wrapped
from defpipe._presentation.notices.account import lines_of
from defpipe._presentation.sections.gene_sets.leads import describe_leads
from defpipe._presentation.sections.section import Section
from defpipe._presentation.wording import passing_rows
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table


def _summary(folder: Path, manifest: Manifest) -> Iterator[str]:
    symbols = read_symbols(folder)
    for response, count, found in passing_rows(read_table(folder / DECLARATION.files[0]), manifest):
        yield paragraph(f"Gene sets for {response}", f"{count}.")
        yield from (wrapped(f"  {sentence}") for sentence in describe_leads(found, symbols))
    yield from (paragraph("  matching", line.text) for line in lines_of(manifest.typed_notices, SetsMatched))


def _contents(folder: Path, manifest: Manifest) -> dict[str, Any]:
    every = read_table(folder / DECLARATION.files[0])
    symbols = read_symbols(folder)
    rows = every.sort_values(["q_value", "p_value"], kind="stable").head(tables.LISTED)
    columns = [
        tables.texts("Set", rows["gene_set"]),
        tables.texts("Response", rows["response"]),
        tables.numbers("p-value", rows["p_value"], tables.probability),
        tables.numbers("q-value", rows["q_value"], tables.probability),
        tables.texts("Carried by", rows["lead"].map(lambda name: tables.full_name(name, symbols), "ignore")),
        tables.texts("Genes found", (f"{row.found:,} of {row.listed:,}" for row in rows.itertuples())),
        tables.remarks(rows),
    ]
    marked = int(are_findings(rows, "q_value", manifest).sum())
    leads = {
        response: list(describe_leads(found, symbols)) for response, _, found in passing_rows(every, manifest)
    }
    return {"table": tables.table(columns, marked=marked, total=len(every)), "leads": leads}


SECTION = Section(_summary, _contents)

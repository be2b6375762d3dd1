"""What the terminal and the page say of the contrasts."""

from collections.abc import Iterator
from pathlib import Path

from defpipe._analyses import diagnostics
from defpipe._analyses.contrasts import DECLARATION
from defpipe._analyses.lookups import are_findings
from defpipe._errors import counted, listing
from defpipe._presentation import tables
from defpipe._presentation.lines import paragraph
from defpipe._presentation.sections.section import Section
from defpipe._presentation.tables import Table, texts
from defpipe._presentation.wording import passing_rows
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table


def _summary(folder: Path, manifest: Manifest) -> Iterator[str]:
    signatures = read_table(folder / DECLARATION.files[0]).query("kind == 'contrast'")
    for response, count, found in passing_rows(signatures, manifest):
        named = f": {listing(found['contrast'], 8)}" if len(found) else ""
        yield paragraph(f"Contrasts for {response}", f"{count}{named}.")
    if new_samples := manifest.configuration["new_samples"]:
        (name,) = DECLARATION.private_files if manifest.configuration["sample_values"] else DECLARATION.files
        yield paragraph(
            "New samples", f"{name} has the mean response of {counted(len(new_samples), 'sample')}."
        )


def _contents(folder: Path, manifest: Manifest) -> dict[str, Table]:
    """Make a table for each `kind`. Nobody asks whether a mean response is 0, so it gets no p-value."""
    found = {}
    with_samples = manifest.has_ids and manifest.configuration["new_samples"]
    (name,) = DECLARATION.private_files if with_samples else DECLARATION.files
    for kind, every in read_table(folder / name).groupby("kind"):
        tested = kind == "contrast"
        rows = (diagnostics.ranked(every) if tested else every).head(tables.LISTED)
        columns = [
            texts("Signature" if tested else "Sample", rows["contrast"]),
            texts("Response", rows["response"]),
            *(tables.test_columns(rows) if tested else tables.interval_columns(rows)),
            tables.remarks(rows),
        ]
        marked = int(are_findings(rows, "q_value", manifest).sum()) if tested else 0
        found[kind] = tables.table(columns, marked=marked, total=len(every))
    return found


SECTION = Section(_summary, _contents)

"""What a run says on the terminal."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from defpipe._results.account import FEW_RESPONSES
from defpipe._results.manifest import Manifest
from defpipe._terminal import counted, paragraph

LEFT_OUT = "Not done"  # the label of the analyses that the settings rule out
SHOWN_WARNINGS = 10  # with more responses
_PARTICULARS = re.compile(r"'[^']*',?|\d[\d,.]*")


def summarise(manifest: Manifest, output: Path, folder: Path | None = None) -> Iterator[str]:
    """Word a set of results that is, or will be, published in `output`. Read it there, or in `folder`."""
    from defpipe._analyses.registry import present  # Snakemake's own process seldom needs the analyses

    folder = folder or output / "current"
    reading = dict(manifest.reading)
    lines = {analysis.files[0]: list(analysis.summary(folder, manifest)) for analysis in present(folder)}
    yield from (paragraph(label, reading[label]) for label in ("Subset", "Units") if label in reading)
    yield from chain(*lines.values())
    if LEFT_OUT in reading:
        yield paragraph(LEFT_OUT, reading[LEFT_OUT])
    yield from describe_changes(manifest)
    yield from warning_lines(manifest.warnings, len(manifest.responses), "The report lists them all.")

    main = "results.parquet" if manifest.responses else next(name for name in lines if lines[name])
    tables = {path.name for pattern in ("[a-z]*.tsv", "[a-z]*.parquet") for path in folder.glob(pattern)}
    yield f"Report:  {output / 'report.html'}"
    yield f"Results: {output / main}"
    yield paragraph("Beside them", ", ".join(sorted({*tables, "manifest.json"} - {main})))


def warning_lines(warnings: list[str], responses: int, where: str) -> Iterator[str]:
    """Word the warnings. With many responses, give the first of each kind, and say `where` the rest are."""
    shown = warnings
    if responses > FEW_RESPONSES:
        by_kind = {_PARTICULARS.sub("", warning).split(".")[0]: warning for warning in reversed(warnings)}
        shown = [warning for warning in warnings if warning in by_kind.values()][:SHOWN_WARNINGS]
    yield from (paragraph("Warning", warning) for warning in shown)
    if rest := len(warnings) - len(shown):
        yield paragraph(counted(rest, "more warning"), where)


def describe_changes(manifest: Manifest) -> Iterator[str]:
    """Say how the discoveries differ from the last run's, if there was one."""
    if changes := manifest.changes:
        why = "; ".join(changes.causes) or "no input or setting changed"
        yield paragraph(
            f"Since run {changes.previous_run}", f"{changes.gained:,} gained, {changes.lost:,} lost; {why}."
        )

"""What a run says on the terminal."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from defpipe._analyses.catalogue import present
from defpipe._errors import counted
from defpipe._notices.files import SubsetTaken
from defpipe._notices.notice import Notice
from defpipe._notices.results import SignalsRuledOut
from defpipe._notices.study import UnitsCombined
from defpipe._presentation.lines import paragraph
from defpipe._presentation.notices.account import FEW_RESPONSES, lines_of
from defpipe._presentation.notices.warnings import warnings_of
from defpipe._results.manifest import Manifest

SHOWN_WARNINGS = 10  # with more responses


def summarise(manifest: Manifest, output: Path, folder: Path | None = None) -> Iterator[str]:
    """Word a set of results that is, or will be, published in `output`. Read it there, or in `folder`."""
    from defpipe._presentation.sections.section import section_of  # Snakemake's own process seldom needs it

    folder = folder or output / "current"
    notices = manifest.typed_notices
    lines = {each.files[0]: list(section_of(each).summary(folder, manifest)) for each in present(folder)}
    yield from (paragraph(*line) for line in lines_of(notices, SubsetTaken, UnitsCombined))
    yield from chain(*lines.values())
    yield from (paragraph(*line) for line in lines_of(notices, SignalsRuledOut))
    yield from describe_changes(manifest)
    yield from warning_lines(notices, len(manifest.responses), "The report lists them all.")

    main = "results.parquet" if manifest.responses else next(name for name in lines if lines[name])
    tables = {path.name for pattern in ("[a-z]*.tsv", "[a-z]*.parquet") for path in folder.glob(pattern)}
    yield f"Report:  {output / 'report.html'}"
    yield f"Results: {output / main}"
    yield paragraph("Beside them", ", ".join(sorted({*tables, "manifest.json"} - {main})))


def warning_lines(notices: list[Notice], responses: int, where: str) -> Iterator[str]:
    """Word the warnings. With many responses, give the first of each kind, and say `where` the rest are."""
    shown = warnings = warnings_of(notices)
    if responses > FEW_RESPONSES:
        first_of_kind = {type(warned.doubt): warned for warned in reversed(warnings)}
        shown = [warned for warned in warnings if first_of_kind[type(warned.doubt)] is warned][
            :SHOWN_WARNINGS
        ]
    yield from (paragraph("Warning", warned.text) for warned in shown)
    if rest := len(warnings) - len(shown):
        yield paragraph(counted(rest, "more warning"), where)


def describe_changes(manifest: Manifest) -> Iterator[str]:
    """Say how the discoveries differ from the last run's, if there was one."""
    if changes := manifest.changes:
        why = "; ".join(changes.causes) or "no input or setting changed"
        yield paragraph(
            f"Since run {changes.previous_run}", f"{changes.gained:,} gained, {changes.lost:,} lost; {why}."
        )

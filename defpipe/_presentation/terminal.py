"""What a run says on the terminal."""

from collections.abc import Collection, Iterator
from itertools import chain
from pathlib import Path

from defpipe._analyses.catalogue import present
from defpipe._errors import counted, printable
from defpipe._notices.files import SubsetTaken
from defpipe._notices.notice import Notice
from defpipe._notices.results import SignalsRuledOut
from defpipe._notices.study import AssaysJoined, CohortsJoined, UnitsCombined
from defpipe._presentation.lines import paragraph
from defpipe._presentation.notices.account import FEW_RESPONSES, lines_of
from defpipe._presentation.notices.warnings import GRAVE, warnings_of
from defpipe._results import history
from defpipe._results.access import PRIVATE_PAGE, is_private
from defpipe._results.manifest import Manifest

SHOWN_WARNINGS = 10  # with more responses


def summarise(manifest: Manifest, output: Path, folder: Path | None = None) -> Iterator[str]:
    """Word a set of results that is, or will be, published in `output`. Read it there, or in `folder`."""
    from defpipe._presentation.sections.section import section_of  # Snakemake's own process seldom needs it

    folder = folder or output / "current"
    notices = manifest.typed_notices
    with_tables = (each for each in present(folder) if each.files)
    lines = {each.files[0]: list(section_of(each).summary(folder, manifest)) for each in with_tables}
    yield from (
        paragraph(*line)
        for line in lines_of(notices, SubsetTaken, UnitsCombined, AssaysJoined, CohortsJoined)
    )
    yield from chain(*lines.values())
    yield from (paragraph(*line) for line in lines_of(notices, SignalsRuledOut))
    yield from describe_changes(manifest)
    yield from warning_lines(
        notices, manifest.accepted, len(manifest.responses), "The report lists them all."
    )

    main = "results.parquet" if manifest.responses else next(name for name in lines if lines[name])
    yield printable(f"Report:  {output / 'report.html'}, for sharing")
    if manifest.configuration["sample_values"]:
        yield printable(f"Private: {output / PRIVATE_PAGE}, with the samples' ids and values")
    yield printable(f"Results: {output / main}")


def warning_lines(
    notices: list[Notice], accepted: Collection[str], responses: int, where: str
) -> Iterator[str]:
    """Word the warnings. With many responses, give the first of each kind, and say `where` the rest are."""
    shown = warnings = warnings_of(notices, accepted)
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


def new_grave_warnings(manifest: Manifest, previous: Manifest | None) -> Iterator[str]:
    """Word the gravest warnings that the last run did not have, for a run that prints no summary."""
    known = previous.warnings if previous else []
    for warned in warnings_of(manifest.typed_notices):
        if isinstance(warned.doubt, GRAVE) and warned.text not in known:
            yield paragraph("Warning", warned.text)


def describe_pruning(runs: list[int], keep: int) -> Iterator[str]:
    """Say which sets of results were removed from the history."""
    if runs:
        yield paragraph("Pruned", f"{_numbered(runs)} left the history, since `keep` is {keep}.")


def describe_history(manifest: Manifest, output: Path) -> Iterator[str]:
    """Name the earlier runs that hold participants' data where the user may not expect any."""
    earlier = [each for _, each in history.runs(output)]
    if open_runs := [each.run for each in earlier if each.format_version == 1]:
        where = "from an earlier version, with participants' ids and values outside any private folder"
        yield paragraph(
            "History", f"It still has {_numbered(open_runs)}, {where}. Share the files, not the folder."
        )
    private_runs = [each.run for each in earlier if any(map(is_private, each.files))]
    if private_runs and not manifest.configuration["sample_values"]:
        where = f"still has a private folder for {_numbered(private_runs)}"
        yield paragraph(
            "History", f"{output / 'history'} {where}. `keep: 0` prunes this study's earlier runs."
        )


def _numbered(runs: list[int]) -> str:
    return f"run{'s' * (len(runs) > 1)} {', '.join(map(str, runs))}"

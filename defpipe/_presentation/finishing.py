"""Add to a run's tables what is written for people: spreadsheets, and the manifest's sentences."""

from pathlib import Path

from defpipe._analyses.catalogue import present
from defpipe._analyses.layout import Layout
from defpipe._errors import InputError
from defpipe._notices.results import NotCompared
from defpipe._presentation.changes import causes, changes
from defpipe._presentation.notices.account import lines_of
from defpipe._presentation.notices.warnings import warnings_of
from defpipe._presentation.sections.section import section_of
from defpipe._results.manifest import Changes, Manifest
from defpipe._results.privacy import read_with_private
from defpipe._results.spreadsheets import write_spreadsheet


def finish(folder: Path, manifest: Manifest, layout: Layout, previous: tuple[Path, Manifest] | None) -> None:
    """Let each section add its part, compare with the `previous` results, and word the notices."""
    for declared in present(folder):
        section_of(declared).finish(folder, manifest, layout)
    if previous:
        _add_changes(previous[0], read_with_private(previous[0]), folder, manifest)
    worded(manifest)


def worded(manifest: Manifest) -> Manifest:
    """Put a manifest's notices into its sentences, and return it."""
    manifest.reading = [(line.label, line.text) for line in lines_of(manifest.typed_notices)]
    manifest.warnings = [warned.text for warned in warnings_of(manifest.typed_notices, manifest.accepted)]
    return manifest


def _add_changes(earlier: Path, before: Manifest, folder: Path, manifest: Manifest) -> None:
    """Write changes.tsv and count the changes in the manifest, unless the earlier results cannot be read."""
    try:
        table = changes(earlier, before, folder, manifest)
    except InputError as error:
        manifest.add_notices([NotCompared(str(error))])
        return
    write_spreadsheet(table, folder / "changes.tsv")
    gained = int((table["change"] == "gained").sum())
    manifest.changes = Changes(
        previous_run=before.run,
        causes=causes(earlier, before, folder, manifest),
        gained=gained,
        lost=len(table) - gained,
    )

"""What an analysis adds to the terminal, the page and the spreadsheets."""

from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from defpipe._analyses.declaration import Declaration
from defpipe._analyses.layout import Layout
from defpipe._results.manifest import Manifest

ABSENT = object()  # the contents of an analysis that publishes no table, in a run without it


class Section(NamedTuple):
    """Each part takes the folder of results and its manifest."""

    summary: Callable[[Path, Manifest], Iterable[str]] = lambda *_: ()  # lines for the terminal
    contents: Callable[[Path, Manifest], Any] = lambda *_: None  # what its template knows as `section`
    # Adds its spreadsheets to the folder, and its sentences to the manifest, once all the tables are written.
    finish: Callable[[Path, Manifest, Layout], None] = lambda *_: None


def section_of(declared: Declaration) -> Section:
    """Import an analysis's section. One that has only a template gets the defaults."""
    if not (Path(__file__).parent / declared.name / "section.py").exists():
        return Section()
    return import_module(f"defpipe._presentation.sections.{declared.name}.section").SECTION

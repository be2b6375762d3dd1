"""What the terminal and the page say of the screen."""

from pathlib import Path

from defpipe._presentation.sections.screen.summary import summary_lines
from defpipe._presentation.sections.section import Section
from defpipe._results.manifest import Manifest


def _contents(folder: Path, manifest: Manifest) -> object:
    from defpipe._presentation.sections.screen.contents import screen_section  # brings in matplotlib

    return screen_section(folder, manifest)


SECTION = Section(summary_lines, _contents)

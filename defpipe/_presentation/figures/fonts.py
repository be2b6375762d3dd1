"""A small copy of matplotlib's font.

To embed a font in a PDF, matplotlib first takes it apart. For the 6,000 glyphs of DejaVu Sans that costs
twice as much as drawing the figure, so it is done once here, and each PDF starts from the copy.
"""

import string
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from fontTools import subset
from matplotlib import font_manager

FULL_FONT = "DejaVu Sans"
SMALL_FONT = "DejaVu Sans Basic"
CHARACTERS = string.printable + "−₀₁●≤…×"  # those of the figures' own labels


@contextmanager
def font_families() -> Iterator[list[str]]:
    """Yield the fonts for matplotlib to try in turn: the small copy if it can be made, and the full one."""
    families = [FULL_FONT, "sans-serif"]
    with ExitStack() as stack:
        with suppress(OSError):  # a full disk costs only time
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "small.ttf")
            _write_small_font(path)
            stack.enter_context(_known_to_matplotlib(path))
            families.insert(0, SMALL_FONT)
        yield families


def _write_small_font(path: Path) -> None:
    options = subset.Options(glyph_names=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    options.legacy_kern = True  # which keeps the letters' spacing without GPOS
    with subset.load_font(str(font_manager.findfont(FULL_FONT)), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=CHARACTERS)
        subsetter.subset(font)
        font.save(path)


@contextmanager
def _known_to_matplotlib(path: Path) -> Iterator[None]:
    """List a font file as `SMALL_FONT`, for as long as the context lasts."""
    manager = font_manager.fontManager
    known = list(manager.ttflist)
    manager.addfont(path)
    manager.ttflist = [*known, replace(manager.ttflist[len(known)], name=SMALL_FONT)]
    try:
        yield
    finally:
        manager.ttflist = known

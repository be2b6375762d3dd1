"""Save each figure twice: as a PDF for a paper, and as an SVG for the page."""

import base64
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from defpipe._presentation.figures.fonts import font_families


class Picture(NamedTuple):
    """A saved figure: its SVG for the page, and the name of its PDF."""

    source: str  # a data URI. As an image, an SVG can neither run scripts nor clash with the page's ids
    file: str


@contextmanager
def house_style() -> Iterator[None]:
    """Draw with fixed settings, so that figures are the same whatever the user's matplotlibrc says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        # The SVG keeps its text as text, since a browser has fonts for scripts that matplotlib lacks.
        matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": ""})
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        with font_families() as families:
            matplotlib.rcParams["font.family"] = families
            yield


def file_stem(number: int, name: str) -> str:
    """Make a stem for a file's name that is safe on any file system.

    The number tells apart names that differ only in case or punctuation.
    """
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return "-".join([str(number), *re.findall(r"[A-Za-z0-9_]+", plain[:40])])


def save(draw: Callable[[], Figure], path: Path) -> Picture:
    """Draw a figure, write it to `path`, and return it as an SVG for the page."""
    figure = draw()
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    pdf = io.BytesIO()  # matplotlib hides a full disk behind an error of its own
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    path.write_bytes(pdf.getvalue())
    return Picture(f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}", path.name)

"""Which cells are numbers, which are gaps, and which are words."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defpipe._reading.formats.source import Source

GAPS = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "<na>", "#n/a", "#na", ".", "'--"}
    | {"[not available]", "[not applicable]", "[not evaluated]", "[unknown]", "[discrepancy]", "[pending]"}
)
# Among words these may be levels: a treatment "None", a receptor status "-".
GAPS_AMONG_NUMBERS = frozenset({"none", "missing", "-", "--", "–", "—", "?"})

_ODD_SPACES = str.maketrans("\xa0\u202f", "  ", "\u200b\ufeff")
_BREAKS = str.maketrans("\t\n", "  ", "\r")
_NUMBER = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_EITHER_MARK = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_FORMATTED = re.compile(r"[-+−$€£ ]*\d[\d.,' ]*([eE][-+]?\d+)?[%€]?")
_COULD_BE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Notation:
    """How numbers are written. Thousands may be grouped only where the user has named the decimal mark."""

    comma: bool = False
    grouped: bool = False


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    return _EITHER_MARK.fullmatch(cell) is not None


def is_formatted_number(cell: str) -> bool:
    """Whether a cell is a number as people show it, such as '1,234.5' or '12%'."""
    return _FORMATTED.fullmatch(cell) is not None


def remedy_for(word: str) -> str:
    """Say what to do about a word that stands among numbers."""
    if is_number(re.sub(r"[., ']", "", word)):
        return "Set `decimal` to point or comma; thousands may then be grouped."
    return "Write a number or NA there."


def is_gap(cell: str) -> bool:
    """Whether a trimmed cell is empty, or a mark for a missing value such as NA."""
    return cell.lower() in GAPS


def plain_text(text: str) -> str:
    """Make text that looks the same be the same: compose the accents, and make odd spaces plain."""
    return unicodedata.normalize("NFC", text).translate(_ODD_SPACES)


def cell_text(value: object) -> str:
    """Write a typed value as it would stand in a text file."""
    if isinstance(value, float):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    if value is None:
        return ""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return (text if text.isascii() else plain_text(text)).strip().translate(_BREAKS)


def find_notation(source: Source, cells: Iterable[tuple[int, str]]) -> Notation:
    """Find the decimal mark of `cells`, given as (line, text). Stop where 1,234 could be either number."""
    if source.options.decimal != "auto":
        return Notation(comma=source.options.decimal == "comma", grouped=True)
    numbers = [(line, cell) for line, cell in cells if is_number(cell)]
    commas = [(line, cell) for line, cell in numbers if "," in cell]
    points = [(line, cell) for line, cell in numbers if "." in cell]
    comma = len(commas) > len(points)
    marked = commas if comma else points
    # Semicolons come from the countries that write 1.234,5: there the point is the doubtful mark.
    doubtful = (not comma and len(points) < len(numbers)) if source.semicolons else comma
    if doubtful and marked and all(_COULD_BE_THOUSANDS.fullmatch(cell) for _, cell in marked):
        line, cell = marked[0]
        raise source.error(
            f"{cell!r} could be a fraction or a number of thousands. Set `decimal` to point or comma.", line
        )
    return Notation(comma)


def parse_cells(
    cells: pa.Array, notation: Notation, expect_text: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Parse the cells as numbers, with NaN for gaps and words. Also return the positions of the words.

    `expect_text` marks the cells that may well be words, so that they do not slow the others down.
    """
    plain = _ends_in_digit(cells)
    if expect_text is not None:
        plain &= ~expect_text
    try:
        values = _cast_where(_standard(cells, notation), plain)
    except pa.ArrowInvalid:
        values = np.full(len(cells), np.nan)
        plain = np.zeros_like(plain)
    rest = np.flatnonzero(~plain)
    trimmed = pc.utf8_trim_whitespace(cells.take(rest))
    standard = _standard(pc.replace_substring(trimmed, "−", "-"), notation)
    numeric = pc.match_substring_regex(standard, _NUMBER).to_numpy(zero_copy_only=False)
    gaps = pc.is_in(pc.utf8_lower(trimmed), pa.array(GAPS)).to_numpy(zero_copy_only=False)
    values[rest] = _cast_where(standard, numeric)
    return values, rest[~numeric & ~gaps]


def _standard(cells: pa.Array, notation: Notation) -> pa.Array:
    """Rewrite numbers with a decimal point and no grouping."""
    if notation.grouped:
        mark, group = (",", "[. ']") if notation.comma else (r"\.", "[, ']")
        grouped = pc.match_substring_regex(cells, rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+({mark}\d*)?$")
        cells = pc.if_else(grouped, pc.replace_substring_regex(cells, group, ""), cells)
    if notation.comma:
        # Beside decimal commas a point may group thousands, so such a cell must not pass for a number.
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    return cells


def _ends_in_digit(cells: pa.Array) -> np.ndarray:
    """Mark the cells that end in a digit, as nearly all numbers and no gaps do.

    It works on Arrow's buffers for speed.
    """
    _, offset_buffer, data = cells.buffers()
    if not data:
        return np.zeros(len(cells), bool)
    offsets = np.frombuffer(offset_buffer, np.int32, len(cells) + 1)
    last = np.frombuffer(data, np.uint8).take(offsets[1:] - 1)
    return (last >= ord("0")) & (last <= ord("9")) & (offsets[1:] > offsets[:-1])


def _cast_where(cells: pa.Array, wanted: np.ndarray) -> np.ndarray:
    """Cast the `wanted` cells to float64, with NaN for the others."""
    validity = pa.py_buffer(np.packbits(wanted, bitorder="little"))
    masked = pa.Array.from_buffers(pa.string(), len(cells), [validity, *cells.buffers()[1:]])
    return masked.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)

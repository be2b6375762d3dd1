"""Variables whose cells are labels, and the levels that users name."""

from collections.abc import Iterable, Sequence

import pandas as pd

from defpipe._errors import listing, suggestion
from defpipe._reading.formats.numbers import GAPS_AMONG_NUMBERS, is_gap, is_number
from defpipe._reading.formats.source import Source

_TRUTHS = {"true": ("yes", "on", "y"), "false": ("no", "off", "n")}


def as_labels(cells: Sequence[str]) -> pd.Series:
    """Read cells as labels: text, with None for gaps.

    If all are numbers they become categories in numerical order, with 1.0 as 1.
    """
    present = {cell for cell in cells if not is_gap(cell)}
    numbers = {cell: cell.removesuffix(".0") for cell in present if is_number(cell)}
    if not numbers or any(cell.lower() not in GAPS_AMONG_NUMBERS for cell in present - set(numbers)):
        return pd.Series([cell if cell in present else None for cell in cells], dtype=object)
    order = sorted(set(numbers.values()), key=lambda cell: (number_in(cell), cell))
    return pd.Series(pd.Categorical([numbers.get(cell) for cell in cells], order))


def find_level(wanted: str, levels: Iterable[object]) -> object | None:
    """Find the level that a user means by `wanted`, or None.

    It is matched as it is spelt; or else, if only one level fits, in another letter case, as the same number,
    or as a word for true or false.
    """
    named = {str(level): level for level in levels}
    if wanted in named:
        return named[wanted]
    folded = wanted.strip().casefold()
    found = [
        level
        for name, level in named.items()
        if name.casefold() in (folded, *_TRUTHS.get(folded, ()))
        or (is_number(name) and is_number(folded) and number_in(name) == number_in(folded))
    ]
    return found[0] if len(found) == 1 else None


def no_such_level(key: str, name: str, wanted: str, levels: Iterable[object]) -> str:
    """Word the error for a setting `key` that names a level which the variable `name` does not have."""
    names = [*map(str, levels)]
    advice = " Give each value apart." if "," in wanted else suggestion(wanted, names)
    return (
        f"`{key}` names the level {wanted!r}, but {name!r} has only {listing(names, 12) or 'gaps'}.{advice}"
    )


def number_in(cell: str) -> float:
    """Parse a number that may have a decimal comma or a typographic minus."""
    return float(cell.replace(",", ".").replace("−", "-"))


def check_one_spelling(source: Source, kind: str, names: Iterable[str]) -> None:
    """Refuse names that differ only in letter case, since a slip would silently split one into two."""
    first: dict[str, str] = {}
    for name in names:
        if first.setdefault(name.casefold(), name) != name:
            raise source.error(
                f"the {kind}s {first[name.casefold()]!r} and {name!r} differ only in letter case. Spell them "
                "alike if they are one, or else rename one."
            )

"""Phrases that several notices share."""

from defpipe._errors import counted, listing
from defpipe._notices.files import Column
from defpipe._notices.notice import WITHHELD, Names

NO_LENGTHS = "Estimated counts get no correction for transcript length, which tximport would give them."


def listed(names: Names, limit: int = 5) -> str:
    """Quote the first few names, and count the rest. A notice for sharing may have only the count."""
    return WITHHELD if names.total and not names.first else listing(names.first, limit, names.total)


def number_of(names: Names, kind: str) -> str:
    """Count the names, as in "3 samples"."""
    return counted(names.total, kind)


def column_name(column: Column) -> str:
    return f"column {column!r}"


def equations(pairs: tuple[tuple[str, str], ...]) -> str:
    return ", ".join(f"{label} = {name}" for label, name in pairs)

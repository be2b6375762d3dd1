"""Names that may be patterns, such as `Drug_*`."""

import re
from collections.abc import Iterable
from fnmatch import translate


def is_pattern(name: str) -> bool:
    return not set("*?[").isdisjoint(name)


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """Find the names that a pattern matches, in any letter case and in their own order.

    A name as it stands comes first, since it may hold brackets.
    """
    names = list(names)
    matches = re.compile(translate(pattern), re.IGNORECASE).match
    return [pattern] if pattern in names else list(filter(matches, names))


def is_among(name: str, names: Iterable[str]) -> bool:
    """Whether a name is one of some names, or is matched by one of them that is a pattern."""
    return any(name == other or (is_pattern(other) and matching(other, [name])) for other in names)

"""Names that may be patterns, such as `Drug_*`."""

import re
from collections.abc import Iterable
from fnmatch import translate


def is_pattern(name: str) -> bool:
    return not set("*?[").isdisjoint(name)


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """Find the names that a pattern matches, in any letter case and in their own order.

    A name as it stands comes first, and then the pattern with its brackets as they stand: `IC50 [uM]*`.
    """
    names = list(names)
    if pattern in names:
        return [pattern]
    literal, as_classes = (
        re.compile(translate(form), re.IGNORECASE) for form in (pattern.replace("[", "[[]"), pattern)
    )
    return list(filter(literal.match, names)) or list(filter(as_classes.match, names))


def is_among(name: str, names: Iterable[str]) -> bool:
    """Whether a name is one of some names, or is matched by one of them that is a pattern."""
    return any(name == other or (is_pattern(other) and matching(other, [name])) for other in names)

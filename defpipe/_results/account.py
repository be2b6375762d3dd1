"""The account of how the inputs were read, cut to a length that a person will read."""

from collections import Counter
from typing import NamedTuple

FEW_RESPONSES = 5  # up to this many are each described in full
EXAMPLES = 3  # of each kind of line, with more responses than that
_PER_RESPONSE = ("Variable", "Response ", "Set aside", "Gaps", "Test of ", "Relatedness of ", "Covariate ")


class Abridged(NamedTuple):
    """The lines of an account, each a label and a text."""

    shown: list[tuple[str, str]]
    left_out: list[tuple[str, str]]


def abridge(reading: list[tuple[str, str]], response_count: int) -> Abridged:
    """Keep only the first few lines of each kind that repeats for every response, if there are many."""
    account = Abridged([], [])
    seen: Counter[str | None] = Counter()
    for label, text in reading:
        kind = next((kind for kind in _PER_RESPONSE if label.startswith(kind)), None)
        seen[kind] += 1
        is_surplus = kind is not None and response_count > FEW_RESPONSES and seen[kind] > EXAMPLES
        (account.left_out if is_surplus else account.shown).append((label, text))
    return account

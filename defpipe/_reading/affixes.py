"""Pair ids of which one holds the other: with a common prefix or suffix, or as a sample holds its patient."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from defpipe._reading.sample_ids import stems

_WORD = re.compile(r"\d+|[^\W\d_]+|\+|(?<=[^\W_])-(?![^\W_]| )")  # CD4+ is not CD4-
_FILE_ENDING = re.compile(r"(?i)(\.(f(ast)?q|idat|txt|tsv|csv|raw|mzml|gz))+$")
_MOST_WORDS = 24
_NEARLY_ALL = 0.8

Words = tuple[str, ...]


def pair_by_parts(samples: Sequence[str], ids: Sequence[str]) -> list[tuple[int, int]]:
    """Pair the positions of samples and ids where one holds the other. One id may have several partners."""
    sample_words = _split(samples)
    id_words = _split(ids)
    samples_hold_ids = _within(sample_words, id_words)
    ids_hold_samples = [(here, there) for there, here in _within(id_words, sample_words)]
    return max(samples_hold_ids, ids_hold_samples, key=len)


def _split(ids: Sequence[str]) -> list[Words]:
    """Split each id into its words and numbers, in lower case and without a file's ending."""
    return [tuple(_WORD.findall(_FILE_ENDING.sub("", name).casefold())) for name in stems(ids)]


def _within(longer: list[Words], shorter: list[Words]) -> list[tuple[int, int]]:
    """Pair the positions of `longer` ids with those of the `shorter` ids that they hold.

    A shorter id counts if it begins the longer one, or stands between affixes that nearly all share.
    """
    counts = Counter(shorter)
    known = {words: at for at, words in enumerate(shorter) if words and counts[words] == 1}
    by_affix: dict[tuple[Words, Words], list[tuple[int, int]]] = defaultdict(list)
    starts: dict[int, int] = {}
    for here, words in enumerate(longer):
        # An accession or a date is part of a common affix, though its digits change.
        shapes = tuple("#" if len(word) > 4 and word.isdecimal() else word for word in words)
        for first, last in _spans(len(words)):
            if (there := known.get(words[first:last])) is not None:
                by_affix[shapes[:first], shapes[last:]].append((here, there))
                # A bare number or letter starts too many ids by chance.
                if first == 0 and (last > 1 or len(words[0]) > 2):
                    starts[here] = there
    common = max(by_affix.values(), key=len, default=[])
    if len(common) < max(2, _NEARLY_ALL * min(len(longer), len(shorter))):
        common = []
    # Other affixes around the same ids are other samples of the same patients, or other kinds of value.
    taken = dict(common)
    rivals = [
        pair
        for pairs in by_affix.values()
        if common and pairs is not common and len(pairs) >= max(2, len(common) / 4)
        for pair in pairs
        if pair[0] not in taken
    ]
    if len(set(starts.values())) > 1 and len(starts) >= len(common):
        return [*starts.items()]
    return sorted({*common, *rivals})


def _spans(count: int) -> Iterator[tuple[int, int]]:
    """Give the start and end of every run of words in an id of `count` words, up to `_MOST_WORDS`."""
    count = min(count, _MOST_WORDS)
    return ((first, last) for first in range(count) for last in range(first + 1, count + 1))

"""Digests by which a later study can tell that it has the same samples."""

import hashlib
import re
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from defpipe._study.study import Study

PROBES = 64  # features, whose order in a sample tells it from any other
_DISTINCT = 20  # values among those. Mutations and genotypes have too few
_NUMBERED = re.compile(r"(?i)((s|sample|p|patient|subject|id|x|v)[-_. ]?)?0*(?P<number>\d{1,6})")


class Roster(NamedTuple):
    """Each analysed sample's digests. Anyone could try an id against them, so they are private."""

    ids: list[str]
    values: list[str]  # empty for a sample that its values do not single out

    @classmethod
    def of(cls, study: Study, rows: np.ndarray) -> Self:
        """Digest some samples."""
        return cls(id_digests(study.matrix.index[rows]), value_digests(study.values, study.names, rows))

    def as_text(self) -> str:
        """Write it as one string, which pandas can copy with a table's `attrs` at no cost."""
        return f"{' '.join(self.ids)};{' '.join(filter(None, self.values))}"

    @classmethod
    def from_text(cls, text: str) -> Self:
        return cls._make(part.split() for part in text.split(";"))


def value_digests(values: np.ndarray, names: list[str], rows: np.ndarray | slice = slice(None)) -> list[str]:
    """Digest each sample's values. Ranks within a sample outlast a change of logarithm or of library size."""
    block = values[:, np.argsort(names)[:: 1 + len(names) // PROBES]][rows]
    are_distinct = np.count_nonzero(np.diff(np.sort(block), axis=1) > 0, axis=1) >= _DISTINCT
    orders = np.argsort(block, kind="stable").astype(np.uint8)
    return [
        _digest(order.tobytes()) * is_own for order, is_own in zip(orders, are_distinct.tolist(), strict=True)
    ]


def id_digests(ids: Iterable[str]) -> list[str]:
    return [_digest(name.encode()) for name in ids]


def only_count(ids: Iterable[str]) -> bool:
    """Whether ids only number the samples, as S1, S2, … do, so that any other study may have them too."""
    matches = [*map(_NUMBERED.fullmatch, ids)]
    return all(match and int(match["number"]) <= 2 * len(matches) for match in matches)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]

"""What assays and cohorts have in common: each is read on its own, and says of itself what it must."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from defpipe._errors import InputError
from defpipe._notices.files import FileDoubt
from defpipe._notices.notice import Decision, Doubt, Notice, Part
from defpipe._study.preparation import Pooled, Prepared

LEAST_SHARED = {"sample": 0.5, "gene": 0.1}  # of those that the smallest part has


@contextmanager
def naming(part: Part) -> Iterator[None]:
    """Say of any refusal which part it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In the {part.key[:-1]} {part.name!r}: {error}") from None


def notices_of(parts: Mapping[Part, Pooled]) -> Iterator[Notice]:
    """Yield each part's notices under its name. A decision or a file's doubt that all have is given once."""
    keyed = {
        part: [
            ((notice, getattr(notice, "place", None)), notice) for notice in pooled.read.assay.source.notices
        ]
        for part, pooled in parts.items()
    }
    counts = Counter(key for own in keyed.values() for key in dict(own))
    for place, (part, own) in enumerate(keyed.items()):
        for key, notice in own:
            assert isinstance(notice, Decision | Doubt)
            if counts[key] < len(parts) or not isinstance(notice, Decision | FileDoubt):
                yield replace(notice, part=part)
            elif place == 0:
                yield notice


def shared_impute(prepared: list[Prepared]) -> bool | None:
    """Say what `impute` is for the whole: unset, unless every part has stated it."""
    keys = {each.impute for each in prepared}
    return None if None in keys else all(keys)

"""Which column of the sample sheet holds the matrix's ids. Every column is tried, so that rivals show."""

import re
from collections.abc import Collection, Sequence
from enum import IntEnum
from typing import NamedTuple

from defpipe._errors import listing, suggestion
from defpipe._reading.affixes import pair_by_parts
from defpipe._reading.formats.numbers import is_gap, is_number
from defpipe._reading.formats.tables import Sheet
from defpipe._reading.formats.vocabulary import ID_ROLES, are_row_numbers, is_counter, is_donor_name, role_of
from defpipe._reading.sample_ids import loose_keys, pair_ids

_ID_WORD = re.compile(r"(?i:(\b|_)(id|no|nr|number|code|accession|barcode)$)|I[Dd]$")
_RIVAL = 0.8  # of the best column's matches


class Standing(IntEnum):
    """How far a match is to be believed. Ages, ranks and row counters can match numeric ids by chance."""

    COUNTER = 0
    NUMBERS = 1
    LIKELY = 2
    NAMED = 3


class Candidate(NamedTuple):
    """Where the sheet's ids may be: in a column or, if `column` is None, in the header."""

    column: int | None
    name: str
    ids: list[str]
    keys: frozenset[str]
    standing: Standing


class Pairing(NamedTuple):
    candidate: Candidate
    pairs: list[tuple[str, str]]  # the matrix's id and the sheet's

    @property
    def size(self) -> int:
        return len({here for here, _ in self.pairs})

    @property
    def rows(self) -> dict[str, int]:
        """The sheet's first row for each sample."""
        first = {name: at for at, name in reversed(list(enumerate(self.candidate.ids)))}
        return {here: first[there] for here, there in reversed(self.pairs)}


def candidates(sheet: Sheet, variables: Collection[str]) -> list[Candidate]:
    def candidate(at: int | None, standing: Standing) -> Candidate:
        ids = sheet.names[1:] if at is None else sheet.text(at)
        name = "the header" if at is None else sheet.names[at] or f"column {at + 1}"
        return Candidate(at, name, ids, frozenset(loose_keys(ids)) - {""}, standing)

    if wanted := sheet.source.options.id_column:
        columns = [at for at, name in enumerate(sheet.names) if name.casefold() == wanted.casefold()]
        if not columns:
            raise sheet.source.error(
                f"`id_column` is {wanted!r}, but the columns are {listing(sheet.names, 20)}."
                f"{suggestion(wanted, sheet.names)}"
            )
        return [candidate(at, Standing.NAMED) for at in columns]
    found = [
        candidate(at, standing)
        for at in range(len(sheet.names))
        if (standing := _standing(sheet, at, variables)) is not None
    ]
    # R's and pandas' row numbers would join by position, so they count only where there are no other ids.
    if are_row_numbers(sheet.names[0], sheet.text(0)) and any(
        own.standing is Standing.NAMED or (own.standing is Standing.LIKELY and _is_unique(own.ids))
        for own in found[1:]
    ):
        del found[0]
    return [*found, candidate(None, Standing.LIKELY)]


def _standing(sheet: Sheet, column: int, variables: Collection[str]) -> Standing | None:
    name, cells = sheet.names[column], sheet.text(column)
    if is_counter(name, cells):
        return Standing.COUNTER
    if role_of(name) in ID_ROLES or _ID_WORD.search(name):
        return Standing.NAMED if name else Standing.LIKELY
    if name.casefold() in variables:
        return None
    if is_donor_name(name):
        return Standing.NAMED
    if column == 0 or not all(is_number(cell) or is_gap(cell) for cell in cells):
        return Standing.LIKELY
    return Standing.NUMBERS


def pairings(found: list[Candidate], samples: Sequence[str]) -> list[Pairing]:
    """By equal or repaired ids; failing those everywhere, by ids that hold each other."""
    keys, distinct = set(loose_keys(samples)), [(own, _distinct(own.ids)) for own in found]
    tried = [
        Pairing(own, [(samples[a], ids[b]) for a, b in pair_ids(samples, ids).items()])
        for own, ids in distinct
        if keys & own.keys
    ]
    if not any(own.pairs for own in tried if own.candidate.standing is not Standing.NUMBERS):
        tried += [
            Pairing(own, [(samples[a], ids[b]) for a, b in pair_by_parts(samples, ids)])
            for own, ids in distinct
            # The levels of a factor can begin the ids too, as in ctrl_1, and are no ids for that.
            if own.standing is Standing.NAMED or (own.standing is Standing.LIKELY and _is_unique(own.ids))
        ]
    # Batch numbers match a few numeric ids by chance.
    least = {Standing.NUMBERS: _RIVAL * len(samples)}
    return [own for own in tried if own.size >= least.get(own.candidate.standing, 1)]


def choose(sheet: Sheet, tried: list[Pairing]) -> Pairing:
    """The pairing that matches most. If another does as well and joins other rows, the user must decide."""
    most = max(own.size for own in tried)
    close = [own for own in tried if own.size >= _RIVAL * most]
    real = [own for own in close if own.candidate.standing > Standing.COUNTER] or close
    # A patient's id may stand beside a sample's, and is the one that repeats.
    best = max(real, key=lambda own: (own.size, _is_unique(own.candidate.ids), own.candidate.standing))
    rows, sure = best.rows, best.candidate.standing is Standing.NAMED
    for rival in real:
        same_kind = _is_unique(rival.candidate.ids) or not _is_unique(best.candidate.ids)
        if not same_kind or all(rows.get(sample, row) == row for sample, row in rival.rows.items()):
            continue
        doubt = f"the columns {listing([best.candidate.name, rival.candidate.name])} both match the samples"
        if rival.size == best.size and not (sure and rival.candidate.standing is Standing.NUMBERS):
            raise sheet.source.error(f"{doubt}, but differently. Set `id_column` to one of them.")
        sheet.source.warn(f"{doubt}, but differently. The first was used; `id_column` chooses.")
    if best.candidate.standing < Standing.LIKELY:
        kind = (
            "only counts the rows" if best.candidate.standing is Standing.COUNTER else "is not named like ids"
        )
        sheet.source.warn(
            f"the samples were joined by {best.candidate.name!r}, which {kind}. Check the join, or set "
            "`id_column`."
        )
    return best


def _distinct(ids: list[str]) -> list[str]:
    return list(dict.fromkeys(ids))


def _is_unique(ids: list[str]) -> bool:
    filled = [name for name in ids if not is_gap(name)]
    return len(set(filled)) == len(filled)

"""Which column of the sample sheet holds the matrix's ids. Every column is tried, so that rivals show."""

import re
from collections.abc import Collection, Sequence
from enum import IntEnum
from itertools import filterfalse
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
    chosen: bool  # by `id_column`


class Pairing(NamedTuple):
    candidate: Candidate
    pairs: list[tuple[str, str]]  # the matrix's id and the sheet's
    standing: Standing
    exact: bool = True  # or else by ids that hold each other

    @property
    def size(self) -> int:
        return len({here for here, _ in self.pairs})

    @property
    def rows(self) -> dict[str, int]:
        """The sheet's first row for each sample."""
        first = {name: at for at, name in reversed(list(enumerate(self.candidate.ids)))}
        return {here: first[there] for here, there in reversed(self.pairs)}

    def contradicts(self, rows: dict[str, int]) -> bool:
        """Whether some sample's row has another id in this column."""
        ids, pairs = dict(enumerate(self.candidate.ids)), set(self.pairs)
        return any(here in rows and (here, ids.get(rows[here])) not in pairs for here, _ in pairs)

    def refines(self, other: "Pairing") -> bool:
        """As samples' ids do their patients'. What only the patient's id matches is then another sample."""
        if other.exact or other.size > 3 * self.size:
            return False
        ids, rows = self.candidate.ids, self.rows
        return (
            not other.contradicts(rows)
            and all(there in ids[rows[here]] != there for here, there in other.pairs if here in rows)
            and not rows.keys().isdisjoint(other.rows)
        )


def candidates(sheet: Sheet, variables: Collection[str]) -> list[Candidate]:
    def candidate(at: int | None, standing: Standing) -> Candidate:
        ids = sheet.names[1:] if at is None else sheet.text(at)
        name = "the header" if at is None else sheet.names[at] or f"column {at + 1}"
        return Candidate(at, name, ids, frozenset(loose_keys(ids)) - {""}, standing, bool(wanted))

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
    """By equal or repaired ids; and by ids that hold each other, unless a column of ids is plainly right."""
    keys = set(loose_keys(samples))
    tried = [_exactly(own, samples) if keys & own.keys else Pairing(own, [], own.standing) for own in found]
    good = [own for own in tried if own.size >= _RIVAL * min(len(samples), len(own.candidate.keys)) > 0]
    good = [own for own in good if own.standing >= Standing.LIKELY and own.size > len(samples) / 2]
    if not any(own.standing is Standing.NAMED and not _counts(own.candidate.ids) for own in good):
        least = Standing.NAMED if good else Standing.LIKELY
        tried = [_by_parts(own, samples) if own.standing >= least else own for own in tried]
        tried = [own for own in tried if own.exact or own.standing >= least or not good]
    # Batch numbers match a few numeric ids by chance.
    fewest = {Standing.NUMBERS: _RIVAL * len(samples)}
    return [own for own in tried if own.size >= fewest.get(own.candidate.standing, 1)]


def _exactly(candidate: Candidate, samples: Sequence[str]) -> Pairing:
    ids, standing = _distinct(candidate.ids), candidate.standing
    if standing is Standing.LIKELY and candidate.column is not None and _counts(candidate.ids):
        standing = Standing.NUMBERS
    return Pairing(candidate, [(samples[a], ids[b]) for a, b in pair_ids(samples, ids).items()], standing)


def _by_parts(exact: Pairing, samples: Sequence[str]) -> Pairing:
    """The exact pairs, with those of the other ids if they are more."""
    own, (matched, taken) = exact.candidate, ({pair[side] for pair in exact.pairs} for side in (0, 1))
    ids, rest = (
        [name for name in _distinct(own.ids) if name not in taken],
        [*filterfalse(matched.__contains__, samples)],
    )
    meant = own.chosen or role_of(own.name) in ID_ROLES or is_donor_name(own.name)
    # The levels of a factor can begin the ids too, as in ctrl_1, and are no ids for that.
    factor = own.standing < Standing.NAMED and not _is_unique(own.ids) and len(ids) <= len(samples) / 2
    if factor or len(rest) <= exact.size or (_counts(own.ids) and not meant):
        return exact
    pairs = [(rest[a], ids[b]) for a, b in pair_by_parts(rest, ids)]
    # Rows numbered from 0 would join S1, S2 and so on, one sample off.
    if len(pairs) <= exact.size or (_counts(samples) and len(pairs) < len(rest)):
        return exact
    bare = not meant and all(there.isdecimal() for _, there in pairs)
    return Pairing(own, exact.pairs + pairs, Standing.NUMBERS if bare else own.standing, exact=False)


def choose(sheet: Sheet, tried: list[Pairing]) -> Pairing:
    """The pairing that matches most. If another does as well and joins other rows, the user must decide."""
    tried = [own for own in tried if not any(other.refines(own) for other in tried)]
    most = max(own.size for own in tried)
    close = [own for own in tried if own.size >= _RIVAL * most]
    real = [own for own in close if own.standing > Standing.COUNTER] or close

    def merit(own: Pairing) -> tuple[int, ...]:
        # A patient's id may stand beside a sample's, and is the one that repeats.
        return (
            own.exact and own.standing >= Standing.LIKELY,
            own.size,
            _is_unique(own.candidate.ids),
            own.standing,
        )

    best = max(real, key=merit)
    rows, sure = best.rows, best.standing is Standing.NAMED
    for rival in real:
        same_kind = _is_unique(rival.candidate.ids) or not _is_unique(best.candidate.ids)
        if rival is best or not (same_kind or rival.standing > best.standing) or not rival.contradicts(rows):
            continue
        doubt = f"the columns {listing([best.candidate.name, rival.candidate.name])} both match the samples"
        weaker = rival.standing is Standing.NUMBERS or best.exact > rival.exact
        if rival.size >= best.size and not (sure and weaker):
            raise sheet.source.error(f"{doubt}, but differently. Set `id_column` to one of them.")
        sheet.source.warn(f"{doubt}, but differently. The first was used; `id_column` chooses.")
    if best.standing < Standing.LIKELY:
        counts = best.standing is Standing.COUNTER or _counts(best.candidate.ids)
        sheet.source.warn(
            f"the samples were joined by {best.candidate.name!r}, which "
            f"{'only counts the rows' if counts else 'is not named like ids'}. Check the join, or set "
            "`id_column`."
        )
    return best


def _counts(ids: Sequence[str]) -> bool:
    return are_row_numbers("", ids)


def _distinct(ids: list[str]) -> list[str]:
    return list(dict.fromkeys(ids))


def _is_unique(ids: list[str]) -> bool:
    filled = [name for name in ids if not is_gap(name)]
    return len(set(filled)) == len(filled)

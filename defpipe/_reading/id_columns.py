"""Which column of the sample sheet holds the matrix's ids. Every column is tried, so that rivals show."""

import re
from collections.abc import Collection, Sequence
from enum import IntEnum
from typing import NamedTuple

from defpipe._errors import listing, suggestion
from defpipe._notices.files import DoubtfulJoin, RivalJoins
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
    """The samples that a candidate matches, and how far the match is to be believed."""

    candidate: Candidate
    pairs: list[tuple[str, str]]  # the matrix's id and the sheet's
    standing: Standing
    exact: bool = True  # or else by ids that hold each other

    @property
    def size(self) -> int:
        """The number of samples that are matched."""
        return len({here for here, _ in self.pairs})

    @property
    def rows(self) -> dict[str, int]:
        """The sheet's first row for each sample."""
        first = {name: at for at, name in reversed(list(enumerate(self.candidate.ids)))}
        return {here: first[there] for here, there in reversed(self.pairs)}

    def contradicts(self, rows: dict[str, int]) -> bool:
        """Whether some sample's row has another id in this column."""
        ids = dict(enumerate(self.candidate.ids))
        pairs = set(self.pairs)
        return any(here in rows and (here, ids.get(rows[here])) not in pairs for here, _ in pairs)

    def refines(self, other: "Pairing") -> bool:
        """Whether this column's ids extend those of `other`, as samples' ids do their patients'.

        What only the patient's id matches is then another sample.
        """
        if other.exact or other.size > 3 * self.size:
            return False
        ids = self.candidate.ids
        rows = self.rows
        return (
            not other.contradicts(rows)
            and all(there in ids[rows[here]] != there for here, there in other.pairs if here in rows)
            and not rows.keys().isdisjoint(other.rows)
        )


def candidates(sheet: Sheet, variables: Collection[str]) -> list[Candidate]:
    """List the places where the sheet's ids may be: the `id_column`, or else the columns and the header."""

    def candidate(at: int | None, standing: Standing) -> Candidate:
        """Make the candidate for the column `at`, or for the header if that is None."""
        ids = sheet.names[1:] if at is None else sheet.text(at)
        name = "the header" if at is None else sheet.names[at] or f"column {at + 1}"
        return Candidate(at, name, ids, frozenset(loose_keys(ids)) - {""}, standing, bool(wanted))

    if wanted := sheet.source.options.id_column:
        columns = [at for at, name in enumerate(sheet.names) if name.casefold() == wanted.casefold()]
        # A column with no name goes by its number, as messages give it.
        columns = columns or [
            at for at in range(len(sheet.names)) if wanted in (f"{at + 1}", f"column {at + 1}")
        ]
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
        other.standing is Standing.NAMED or (other.standing is Standing.LIKELY and _is_unique(other.ids))
        for other in found[1:]
    ):
        del found[0]
    return [*found, *_with_families(sheet), candidate(None, Standing.LIKELY)]


def _with_families(sheet: Sheet) -> list[Candidate]:
    """Make the candidates of PLINK's two columns, joined as FID_IID or FID:IID."""
    if sheet.names[:2] != ["FID", "IID"]:
        return []
    pairs = [*zip(sheet.text(0), sheet.text(1), strict=True)]
    spellings = {joint: [*map(joint.join, pairs)] for joint in "_:"}
    return [
        Candidate(1, f"FID{joint}IID", ids, frozenset(loose_keys(ids)), Standing.NAMED, chosen=False)
        for joint, ids in spellings.items()
    ]


def _standing(sheet: Sheet, column: int, variables: Collection[str]) -> Standing | None:
    """Judge how likely a column is to hold ids. None if it is one of `variables` and not named like ids."""
    name = sheet.names[column]
    cells = sheet.text(column)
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
    """Pair the samples with each candidate's ids, and keep the pairings that match enough of them.

    Equal or repaired ids come first. Ids that hold each other are tried unless a column is plainly right.
    """
    keys = set(loose_keys(samples))
    tried = [
        _exactly(candidate, samples) if keys & candidate.keys else Pairing(candidate, [], candidate.standing)
        for candidate in found
    ]
    good = [
        pairing
        for pairing in tried
        if pairing.size >= _RIVAL * min(len(samples), len(pairing.candidate.keys)) > 0
        and pairing.standing >= Standing.LIKELY
        and pairing.size > len(samples) / 2
    ]
    if not any(pairing.standing is Standing.NAMED and not _counts(pairing.candidate.ids) for pairing in good):
        least = Standing.NAMED if good else Standing.LIKELY
        tried = [_by_parts(pairing, samples) if pairing.standing >= least else pairing for pairing in tried]
        tried = [pairing for pairing in tried if pairing.exact or pairing.standing >= least or not good]
    # Batch numbers match a few numeric ids by chance.
    fewest = {Standing.NUMBERS: _RIVAL * len(samples)}
    return [pairing for pairing in tried if pairing.size >= fewest.get(pairing.candidate.standing, 1)]


def _exactly(candidate: Candidate, samples: Sequence[str]) -> Pairing:
    """Pair the samples with the candidate's ids that are equal, or equal once repaired."""
    ids = _distinct(candidate.ids)
    standing = candidate.standing
    if standing is Standing.LIKELY and candidate.column is not None and _counts(candidate.ids):
        standing = Standing.NUMBERS
    return Pairing(candidate, [(samples[a], ids[b]) for a, b in pair_ids(samples, ids).items()], standing)


def _by_parts(exact: Pairing, samples: Sequence[str]) -> Pairing:
    """Add to the exact pairs those of ids that hold each other, if these are more."""
    candidate = exact.candidate
    matched = {here for here, _ in exact.pairs}
    taken = {there for _, there in exact.pairs}
    ids = [name for name in _distinct(candidate.ids) if name not in taken]
    rest = [name for name in samples if name not in matched]
    meant = candidate.chosen or role_of(candidate.name) in ID_ROLES or is_donor_name(candidate.name)
    # The levels of a factor can begin the ids too, as in ctrl_1, and are no ids for that.
    is_factor = (
        candidate.standing < Standing.NAMED and not _is_unique(candidate.ids) and len(ids) <= len(samples) / 2
    )
    if is_factor or len(rest) <= exact.size or (_counts(candidate.ids) and not meant):
        return exact
    pairs = [(rest[a], ids[b]) for a, b in pair_by_parts(rest, ids)]
    # Rows numbered from 0 would join S1, S2 and so on, one sample off.
    if len(pairs) <= exact.size or (_counts(samples) and len(pairs) < len(rest)):
        return exact
    bare = not meant and all(there.isdecimal() for _, there in pairs)
    return Pairing(
        candidate, exact.pairs + pairs, Standing.NUMBERS if bare else candidate.standing, exact=False
    )


def choose(sheet: Sheet, tried: list[Pairing], samples: int) -> Pairing:
    """Choose the pairing that matches most of the `samples`.

    If another does as well and joins other rows, the user must decide.
    """
    tried = [pairing for pairing in tried if not any(other.refines(pairing) for other in tried)]
    most = max(pairing.size for pairing in tried)
    close = [pairing for pairing in tried if pairing.size >= _RIVAL * most]
    real = [pairing for pairing in close if pairing.standing > Standing.COUNTER] or close

    def merit(pairing: Pairing) -> tuple[int, ...]:
        """Rank a pairing. A patient's id may stand beside a sample's, and is the one that repeats."""
        return (
            pairing.exact and pairing.standing >= Standing.LIKELY,
            pairing.size,
            _is_unique(pairing.candidate.ids),
            pairing.standing,
        )

    best = max(real, key=merit)
    rows = best.rows
    sure = best.standing is Standing.NAMED
    for rival in real:
        same_kind = _is_unique(rival.candidate.ids) or not _is_unique(best.candidate.ids)
        if rival is best or not (same_kind or rival.standing > best.standing) or not rival.contradicts(rows):
            continue
        weaker = rival.standing is Standing.NUMBERS or best.exact > rival.exact
        if rival.size >= best.size and not (sure and weaker):
            raise sheet.source.error(
                f"the columns {listing([best.candidate.name, rival.candidate.name])} both match the samples, "
                "but differently. Set `id_column` to one of them."
            )
        sheet.source.tell(
            RivalJoins(best.candidate.name, rival.candidate.name, sure and best.size == samples)
        )
    if best.standing < Standing.LIKELY:
        counts = best.standing is Standing.COUNTER or _counts(best.candidate.ids)
        sheet.source.tell(DoubtfulJoin(best.candidate.name, counts))
    return best


def _counts(ids: Sequence[str]) -> bool:
    """Whether the ids only count the rows."""
    return are_row_numbers("", ids)


def _distinct(ids: list[str]) -> list[str]:
    return list(dict.fromkeys(ids))


def _is_unique(ids: list[str]) -> bool:
    """Whether no id repeats, gaps aside."""
    filled = [name for name in ids if not is_gap(name)]
    return len(set(filled)) == len(filled)

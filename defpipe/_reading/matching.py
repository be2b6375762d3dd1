"""Join the sample sheet to the matrix."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from defpipe._errors import InputError, listing, suggestion
from defpipe._reading.formats.numbers import is_gap, is_number
from defpipe._reading.formats.tables import Assay, Sheet
from defpipe._reading.formats.vocabulary import ID_ROLES, are_row_numbers, role_of
from defpipe._reading.sample_ids import loose_keys, pair_ids
from defpipe._terminal import counted

_ID_WORD = re.compile(r"(?i:(\b|_)(id|no|nr|number|code|accession|barcode)$)|I[Dd]$")
# Two tables often share column names, so a match with the sheet's header counts for less.
_HEADER_WEIGHT = 0.4
_LISTED = 20


class _Candidate(NamedTuple):
    """Where the sheet's ids may be: in a column or, if `column` is None, in the header."""

    column: int | None
    ids: list[str]
    keys: frozenset[str]


class Matcher:
    """Finds the ids in a sheet by which of them match."""

    def __init__(self, sheet: Sheet, names: Sequence[str]) -> None:
        self.sheet = sheet
        self.spellings: dict[str, str] = {}
        """After `join`, the sheet's id for each of the matrix's."""
        self._variables = {name.casefold() for name in names}
        if sheet.table.empty:
            raise sheet.source.error("there is a header but no samples. Check that the file is complete.")

    def score(self, ids: Sequence[str]) -> float:
        """How well `ids` could be the sheet's samples, from 0 to 1."""
        keys = set(loose_keys(ids))
        best = max(self._candidates, key=lambda found: len(keys & found.keys), default=None)
        if best is None or keys.isdisjoint(best.keys):
            return 0.0
        share = len(keys & best.keys) / min(len(ids), len(best.ids))
        return share * _HEADER_WEIGHT if best.column is None else share

    def knows(self, name: str) -> bool:
        return any(name in found.ids for found in self._candidates if found.column is not None)

    def join(self, assay: Assay) -> tuple[Assay, Sheet]:
        """The samples on both sides, and the sheet indexed by their positions in the assay."""
        if self.sheet.by_position:
            return assay, self._by_position(assay)
        samples = list(assay.samples)
        found, pairs = self._best(assay, samples)
        sheet = self.sheet.transposed() if found.column is None else self.sheet
        _check_unique(sheet, found)
        _report(assay, sheet, found, pairs)
        self.spellings = {samples[here]: found.ids[there] for here, there in pairs.items()}
        kept, rows = assay.samples.iloc[list(pairs)], list(pairs.values())
        lines = np.broadcast_to(sheet.lines, sheet.table.shape)[rows]
        return replace(assay, samples=kept), Sheet(
            sheet.source, sheet.table.iloc[rows].set_axis(kept.index), lines
        )

    @cached_property
    def _candidates(self) -> list[_Candidate]:
        sheet = self.sheet
        if sheet.by_position:
            return []
        if wanted := sheet.source.options.id_column:
            columns = [at for at, name in enumerate(sheet.names) if name.casefold() == wanted.casefold()]
            if not columns:
                raise sheet.source.error(
                    f"`id_column` is {wanted!r}, but the columns are {listing(sheet.names, _LISTED)}."
                    f"{suggestion(wanted, sheet.names)}"
                )
            return [_candidate(at, sheet.text(at)) for at in columns]
        found = [_candidate(at, sheet.text(at)) for at in range(len(sheet.names)) if self._may_hold_ids(at)]
        # Row numbers would join by position, so they count only where there are no other ids.
        if are_row_numbers(sheet.names[0], sheet.text(0)) and any(
            len(other.keys) == len(other.ids) or _is_id_name(sheet.names[other.column or 0])
            for other in found[1:]
        ):
            del found[0]
        return [*found, _candidate(None, sheet.names[1:])]

    def _may_hold_ids(self, column: int) -> bool:
        """Ages and batch numbers can match numeric ids by chance, so numbers need a reason to be ids."""
        name = self.sheet.names[column]
        if _is_id_name(name):
            return True
        if name.casefold() in self._variables:
            return False
        return column == 0 or not all(is_number(cell) or is_gap(cell) for cell in self.sheet.text(column))

    def _best(self, assay: Assay, samples: list[str]) -> tuple[_Candidate, dict[int, int]]:
        keys = set(loose_keys(samples))
        tried = [(found, pair_ids(samples, found.ids)) for found in self._candidates if keys & found.keys]
        most = max((len(pairs) for _, pairs in tried), default=0)
        if not most:
            raise self._nothing_in_common(assay, tried[0][0] if tried else self._candidates[0], bool(tried))
        tied = [(found, pairs) for found, pairs in tried if len(pairs) == most]
        # A patient's id may stand beside a sample's, and is the one that repeats.
        tied = [(found, pairs) for found, pairs in tied if not repeated(found.ids)] or tied
        if any(pairs != tied[0][1] for _, pairs in tied):
            names = [self.sheet.names[found.column or 0] for found, _ in tied]
            raise self.sheet.source.error(
                f"the columns {listing(names)} match the matrix's samples equally well, but differently. "
                "Set `id_column` to one of them."
            )
        return tied[0]

    def _nothing_in_common(self, assay: Assay, found: _Candidate, nearly: bool) -> InputError:
        near = " Some nearly agree, but not one-to-one." if nearly else ""
        return self.sheet.source.error(
            f"it has no samples in common with {assay.source.path}. The matrix has "
            f"{listing(assay.samples, 3)}; the sheet has {listing(found.ids, 3)}.{near} "
            "Make the ids agree, or set `id_column` or `orientation`."
        )

    def _by_position(self, assay: Assay) -> Sheet:
        sheet = self.sheet
        if len(sheet.table) != len(assay.samples):
            raise sheet.source.error(
                f"it has {counted(len(sheet.table), 'label')} but the matrix has "
                f"{counted(len(assay.samples), 'sample')}. A CLS file needs one for each, in the same order."
            )
        sheet.source.account.note("Matching", "By position, because a CLS file has no sample ids.")
        return replace(sheet, table=sheet.table.set_axis(assay.samples.index))


def repeated(ids: Sequence[str]) -> list[str]:
    return [name for name, count in Counter(ids).items() if count > 1 and name]


def _candidate(column: int | None, ids: list[str]) -> _Candidate:
    return _Candidate(column, ids, frozenset(loose_keys(ids)) - {""})


def _is_id_name(name: str) -> bool:
    return role_of(name) in ID_ROLES or _ID_WORD.search(name) is not None


def _check_unique(sheet: Sheet, found: _Candidate) -> None:
    if twice := repeated([name for name in found.ids if not is_gap(name)]):
        second = found.ids.index(twice[0], found.ids.index(twice[0]) + 1)
        raise sheet.source.error(
            f"sample ids are repeated: {listing(twice)}. Keep one entry for each sample, or set `id_column`.",
            sheet.lines_of(found.column or 0)[second],
        )


def _report(assay: Assay, sheet: Sheet, found: _Candidate, pairs: dict[int, int]) -> None:
    account, samples = sheet.source.account, list(assay.samples)
    place = "header (its variables are in rows)"
    if found.column is not None:
        name = sheet.names[found.column]
        place = f"column {name!r}" if name else f"column {found.column + 1}"
    account.note("Matching", f"{counted(len(pairs), 'sample')} matched by the ids in the sheet's {place}.")
    repairs = [f"{samples[a]} = {found.ids[b]}" for a, b in pairs.items() if samples[a] != found.ids[b]]
    if repairs:
        account.note("Repairs", f"{counted(len(repairs), 'id')} matched after repair: {listing(repairs, 3)}.")
    matched = set(pairs.values())
    if unused := [name for at, name in enumerate(found.ids) if name and at not in matched]:
        account.note("Only in the sheet", f"{counted(len(unused), 'sample')}: {listing(unused, _LISTED)}.")
    if lost := [name for at, name in enumerate(samples) if at not in pairs]:
        account.note("Only in the matrix", f"{counted(len(lost), 'sample')}: {listing(lost, _LISTED)}.")
        account.warn(
            f"Left out {counted(len(lost), 'sample')} of the matrix that the sheet does not have: "
            f"{listing(lost)}. If that is not meant, make the ids agree."
        )

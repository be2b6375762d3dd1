"""Join the sample sheet to the matrix."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from defpipe._errors import InputError, counted, listing
from defpipe._notices.files import (
    MatchedByPosition,
    OnlyInMatrix,
    OnlyInSheet,
    SampleIdsInObs,
    SampleIdsRepaired,
    SamplesMatched,
    UnlistedSamples,
)
from defpipe._notices.notice import some
from defpipe._reading.formats.tables import Assay, Sheet
from defpipe._reading.formats.vocabulary import ID_ROLES, Role, are_row_numbers, is_donor_name, role_of
from defpipe._reading.id_columns import Candidate, Pairing, Standing, candidates, choose, pairings
from defpipe._reading.repeated_rows import one_row_each
from defpipe._reading.sample_ids import loose_keys
from defpipe._reading.sample_kinds import are_unlike, commonest_type

# Two tables often share column names, so a match with the sheet's header counts for less.
_HEADER_WEIGHT = 0.4
_TRIED = 200
_NEARLY_AS_WELL = 0.8


class Match(NamedTuple):
    """How well the ids on one side of a matrix fit a column of the sheet."""

    matched: float = 0  # ids
    coverage: float = 0  # their share of that side
    share: float = 0  # their share of the shorter list
    rank: tuple[int, int] = (0, 0)  # how likely the column is to hold samples, by its name and then its place

    def beats(self, exact: "Match") -> bool:
        """Whether this match, which needed repairs, is likelier to be the samples' than an exact one."""
        if self.coverage < _NEARLY_AS_WELL * exact.coverage:
            return False
        if self.rank > exact.rank:
            return self.matched >= _NEARLY_AS_WELL * exact.matched
        return (
            self.rank[0] == exact.rank[0] and self.matched > exact.matched and self.coverage > exact.coverage
        )


class Matcher:
    """Finds the ids in a sheet by which of them match."""

    def __init__(self, sheet: Sheet, names: Sequence[str], follow_ups: Iterable[str] = ()) -> None:
        """Refuse a sheet with no samples. `names` are the variables in use, which are unlikely to be ids."""
        self.sheet = sheet
        self.spellings: dict[str, str] = {}
        """After `join`, the sheet's id for each of the matrix's."""
        self.id_column: str | None = None
        """After `join`, the name of the column that had the ids."""
        self._variables = {name.casefold() for name in names}
        self._follow_ups = {name.casefold() for name in follow_ups}
        if sheet.table.empty:
            raise sheet.source.error("there is a header but no samples. Check that the file is complete.")

    def score(self, ids: Sequence[str]) -> float:
        """Score how well `ids` could be the sheet's samples, from 0 to 1."""
        return self.exact_match(ids).share

    def exact_match(self, ids: Sequence[str]) -> Match:
        """Find the column of the sheet that has most of `ids`, as they are or as R spells them."""
        keys = set(loose_keys(ids))
        columns = [column for column in self._candidates if column.standing != Standing.NUMBERS]
        best = max(columns, key=lambda column: len(keys & column.keys), default=None)
        if best is None or keys.isdisjoint(best.keys):
            return Match()
        return _match(best, len(keys & best.keys), len(ids))

    def near_match(self, ids: Sequence[str]) -> Match:
        """Find the best match once prefixes and suffixes are allowed for. The first ids stand for all."""
        first = ids[:_TRIED]
        columns = [
            column
            for column in self._candidates
            if column.column is not None and column.standing >= Standing.LIKELY
        ]
        matches = (
            _match(pairing.candidate, pairing.size * len(ids) / len(first), len(ids))
            for pairing in pairings(columns, first)
        )
        return max(matches, default=Match())

    def knows(self, name: str) -> bool:
        """Whether `name` is in a column of the sheet that may hold ids."""
        return any(name in column.ids for column in self._candidates if column.column is not None)

    def join(self, assay: Assay) -> tuple[Assay, Sheet]:
        """Keep the samples that are on both sides, and index the sheet by their positions in the assay."""
        if self.sheet.by_position:
            return assay, self._by_position(assay)
        assay = self._with_real_ids(assay)
        if not (tried := pairings(self._candidates, list(assay.samples))):
            raise self._nothing_in_common(assay)
        chosen = choose(self.sheet, tried, len(assay.samples))
        sheet = self.sheet.transposed() if chosen.candidate.column is None else self.sheet
        if chosen.candidate.column is not None and chosen.candidate.name in set(assay.samples):
            raise sheet.source.error(
                f"it has no header: its first row, {listing(sheet.names, 3)}, is a sample's. Add a row that "
                "names the columns, such as `FID IID y` in a file for PLINK."
            )
        kept = assay.samples[assay.samples.isin([here for here, _ in chosen.pairs])]
        wanted = {*self._variables, (sheet.source.options.unit or "\t").casefold()}
        joined = one_row_each(sheet, chosen, kept, wanted, self._follow_ups)
        _check_one_each(assay, chosen)
        _report(assay, sheet, chosen)
        self.spellings = dict(chosen.pairs)
        self.id_column = sheet.names[chosen.candidate.column or 0]
        return replace(assay, samples=kept), joined

    @cached_property
    def _candidates(self) -> list[Candidate]:
        return [] if self.sheet.by_position else candidates(self.sheet, self._variables)

    def _with_real_ids(self, assay: Assay) -> Assay:
        """Take the sample ids from a column of an h5ad file's obs, if its index only counts the rows."""
        obs = assay.annotations
        if obs is None or not are_row_numbers("", list(assay.samples)):
            return assay
        for at, name in enumerate(obs.names):
            if role_of(name) not in ID_ROLES:
                continue
            ids = pd.Series(obs.text(at), obs.table.index, object)[assay.samples.index]
            if ids.is_unique and self.score(list(ids)) > 0.5:
                assay.source.tell(SampleIdsInObs(name))
                return replace(assay, samples=ids)
        return assay

    def _nothing_in_common(self, assay: Assay) -> InputError:
        """Make the error for a sheet that has none of the matrix's samples."""
        keys = set(loose_keys(list(assay.samples)))
        nearly = [column for column in self._candidates if keys & column.keys]
        shown = max(nearly or self._candidates, key=lambda column: column.standing)
        near = " Some nearly agree, but not one-to-one." if nearly else ""
        return self.sheet.source.error(
            f"it has no samples in common with {assay.source.path}. The matrix has "
            f"{listing(assay.samples, 3)}; the sheet has "
            f"{listing(shown.ids, 3)}.{near} Make the ids agree, or set "
            "`id_column` or `orientation`."
        )

    def _by_position(self, assay: Assay) -> Sheet:
        """Give the sheet's rows to the samples in order, for a CLS file, which has no ids."""
        sheet = self.sheet
        if len(sheet.table) != len(assay.samples):
            raise sheet.source.error(
                f"it has {counted(len(sheet.table), 'label')} but the matrix has "
                f"{counted(len(assay.samples), 'sample')}. A CLS file needs one for each, in the same order."
            )
        sheet.source.tell(MatchedByPosition())
        return replace(sheet, table=sheet.table.set_axis(assay.samples.index))


def _match(column: Candidate, count: float, side: int) -> Match:
    """Describe a column's match with `count` of the `side` ids on one side of the matrix."""
    share = count / min(side, len(column.ids)) * (_HEADER_WEIGHT if column.column is None else 1)
    role = role_of(column.name)
    of_samples = role is Role.SAMPLE_ID or is_donor_name(column.name)
    of_features = role in (Role.FEATURE_ID, Role.SYMBOL, Role.ENTREZ_ID)
    return Match(count, count / side, share, (of_samples - of_features, -(column.column or 0)))


def repeated(ids: Sequence[str]) -> list[str]:
    """List the ids that occur more than once, apart from the empty one."""
    return [name for name, count in Counter(ids).items() if count > 1 and name]


def _check_one_each(assay: Assay, chosen: Pairing) -> None:
    """Refuse a row of the sheet that serves several samples, unless `unit` is to combine them."""
    samples_of = defaultdict(list)
    for sample, entry in chosen.pairs:
        samples_of[entry].append(sample)
    shared = {entry: samples for entry, samples in samples_of.items() if len(samples) > 1}
    if not shared or assay.source.options.unit:
        return
    unlike = [entry for entry, samples in shared.items() if are_unlike(samples)]
    if unlike:
        kept = commonest_type(assay.samples)
        patterns = listing(kept.other_patterns.first) if kept else "a pattern"
        remedy = (
            "They are not replicates, so do not average them. "
            f"To keep one kind, name {patterns} in `exclude`."
        )
    else:
        remedy = (
            "If they are replicates, set `unit` to that column to combine them. Otherwise keep one of each "
            "with a pattern in `exclude`."
        )
    example = (unlike or list(shared))[0]
    raise assay.source.error(
        f"{counted(len(shared), 'entry', 'entries')} of the sheet's {chosen.candidate.name!r} match "
        f"several samples: {example!r} has {listing(shared[example])}. {remedy}"
    )


def _report(assay: Assay, sheet: Sheet, chosen: Pairing) -> None:
    """Note how the samples were matched and which are on one side only, and warn of those that are lost."""
    source = sheet.source
    candidate = chosen.candidate
    pairs = dict(chosen.pairs)
    column = None if candidate.column is None else sheet.names[candidate.column] or candidate.column + 1
    source.tell(SamplesMatched(len(pairs), column))
    if repairs := [f"{here} = {there}" for here, there in pairs.items() if here != there]:
        source.tell(SampleIdsRepaired(some(repairs)))
    matched = {there for _, there in chosen.pairs}
    if unused := [name for name in dict.fromkeys(candidate.ids) if name and name not in matched]:
        source.tell(OnlyInSheet(some(unused)))
    if lost := [name for name in assay.samples if name not in pairs]:
        source.tell(OnlyInMatrix(some(lost)))
        source.tell(UnlistedSamples(some(lost), some(unused), len(assay.samples)))

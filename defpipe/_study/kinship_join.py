"""Which of the samples' labels are the kinship's ids. All are tried, since numbers match by chance."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._errors import InputError
from defpipe._reading.affixes import pair_by_parts
from defpipe._reading.formats.tables import texts
from defpipe._reading.formats.vocabulary import is_donor_name
from defpipe._reading.kinship import Kinship
from defpipe._reading.sample_ids import pair_ids

OWN_IDS = "the samples' ids"
SHEET_IDS = "the sheet's ids"


class Join(NamedTuple):
    individuals: np.ndarray  # each sample's place in the kinship, or −1
    variable: str | None  # that has the ids, if they are not the samples' own
    label: str  # for messages
    are_numbers: bool  # the ids that matched
    is_exact: bool  # or else they only hold each other

    @property
    def share(self) -> float:
        return float((self.individuals >= 0).mean())

    def contradicts(self, other: "Join") -> bool:
        both = (self.individuals >= 0) & (other.individuals >= 0)
        return bool((self.individuals != other.individuals)[both].any())


def join_by(kinship: Kinship, column: pd.Series) -> Join:
    """Join by the ids in one variable."""
    return _join(kinship, texts(column), repr(column.name))._replace(variable=str(column.name))


def find_join(
    kinship: Kinship, groups: pd.DataFrame, sheet_ids: Mapping[str, str], unused: pd.DataFrame
) -> Join:
    """Join by the samples' ids or a group variable, or else by another variable that plainly has the ids."""
    samples = list(groups.index)
    by_sample_id = max(
        _join(kinship, samples, OWN_IDS),
        _join(kinship, [sheet_ids.get(sample, sample) for sample in samples], SHEET_IDS),
        key=lambda join: join.share,
    )
    if by_sample_id.share > 0.5 and by_sample_id.is_exact and not by_sample_id.are_numbers:
        return by_sample_id
    joins = [by_sample_id, *(join_by(kinship, column) for _, column in groups.items())]
    if all(join.share <= 0.5 for join in joins):
        others = (join_by(kinship, column) for _, column in unused.items())
        joins += [join for join in others if join.share > 0.5 and _is_sure(join, kinship)]
    most = max(join.share for join in joins)
    close = [join for join in joins if join.share >= most / 2]
    close = [join for join in close if _is_sure(join, kinship)] or close
    best = max(close, key=lambda join: join.share)
    if rival := next(filter(best.contradicts, close), None):
        raise InputError(
            f"{kinship.origin} matches both {best.label} and {rival.label}, but differently. Set "
            "`kinship_ids` to the sheet's column that has its ids (in Python, give the kinship ids that "
            "only one of them has)."
        )
    return best


def _is_sure(join: Join, kinship: Kinship) -> bool:
    """Whether a match is no chance: by words, by donors, or of every sample with an individual of its own."""
    is_one_to_one = np.array_equal(np.sort(join.individuals), np.arange(len(kinship.ids)))
    return not join.are_numbers or is_one_to_one or is_donor_name(join.variable or "")


def _join(kinship: Kinship, names: Sequence[str], label: str) -> Join:
    """Match some names to the spelling that fits most: as equal ids, or else as ones that hold each other."""
    spellings = [ids for ids in kinship.spellings if len(set(ids)) == len(ids)]
    if not spellings:
        raise InputError(f"{kinship.origin} names an individual twice. Give each one id, and one row.")
    joins = []
    for by_parts in (False, True):
        for ids in spellings:
            places = _match(names, ids, by_parts)
            are_numbers = all(ids[place].isdecimal() for place in places[places >= 0])
            joins.append(Join(places, None, label, are_numbers, not by_parts))
        best = max(joins, key=lambda join: join.share)
        if best.share > 0.5:  # what only holds an id is then another individual
            break
    return best


def _match(names: Sequence[str], ids: list[str], by_parts: bool) -> np.ndarray:
    """Find the place of each of `names` among `ids`, or −1: as equal ids, or as one that holds the other."""
    distinct = list(dict.fromkeys(names))
    pairs = pair_by_parts(distinct, ids) if by_parts else list(pair_ids(distinct, ids).items())
    places: dict[str, int] = {}
    for here, there in pairs:
        places[distinct[here]] = -1 if distinct[here] in places else there  # two matches are none
    return np.array([places.get(name, -1) for name in names])

"""Gene sets, matched to a cohort's features."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from defpipe._errors import InputError, listing
from defpipe._reading.feature_ids import genes_named, without_version
from defpipe._solver.state import Indices
from defpipe._study.cohort import Cohort
from defpipe._study.study import Study


class GeneSet(NamedTuple):
    name: str
    members: Indices  # in the cohort's panel
    listed: int  # names that the set gives …
    found: int  # … and how many of them the matrix has
    status: str = "ok"
    note: str | None = None


def match_sets(sets: Mapping[str, Sequence[str]], study: Study, cohort: Cohort, source: str) -> list[GeneSet]:
    """A name stands for every feature with that id or symbol; failing those, in another case or version."""
    originals = () if study.features is None else study.features["original_name"]
    labels = [*enumerate(study.names), *enumerate(originals)]
    labels += [(j, gene) for j, label in labels if ";" in label for gene in genes_named(label)]
    labels += [(j, symbol) for symbol, own in study.by_symbol.items() for j in own]
    exact: dict[str, set[int]] = {}
    folded: dict[str, set[int]] = {}
    for j, label in labels:
        exact.setdefault(label, set()).add(j)
        folded.setdefault(without_version(label).casefold(), set()).add(j)
    usable, matched = cohort.triage.usable, []
    place = dict(zip(usable.tolist(), range(len(usable)), strict=True))
    # A duplicate's twin must leave Z with it.
    place |= {copy: place[first] for copy, first in cohort.triage.twins.items()}
    first_with: dict[bytes, str] = {}
    for name, genes in sets.items():
        hits = [exact.get(gene) or folded.get(without_version(gene).casefold(), set()) for gene in set(genes)]
        members = np.array(sorted({place[j] for own in hits for j in own if j in place}), np.int32)
        own = GeneSet(name, members, len(hits), sum(map(bool, hits)))
        if not len(members):
            cause = (
                "none of its genes varies in these samples"
                if own.found
                else "the matrix has none of its genes"
            )
            own = own._replace(
                status="empty", note=f"Nothing to test: {cause if hits else 'the set lists no gene'}."
            )
        elif len(members) == len(usable):
            own = own._replace(
                status="all_features", note="It holds every feature, so none is left to adjust for."
            )
        elif (twin := first_with.setdefault(members.tobytes(), name)) != name:
            own = own._replace(note=f"It has the same features as {twin!r}.")
        matched.append(own)
    if not any(own.found for own in matched):
        genes = [gene for own in sets.values() for gene in own]
        raise InputError(
            f"{source} names no gene of the matrix: it has {listing(genes, 3) or 'none'}, and the matrix has "
            f"{listing(study.names, 3)}. Use the matrix's ids, or add symbols with `annotation`."
        )
    return matched

"""Gene sets, matched to a cohort's features."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from defpipe._errors import InputError, listing
from defpipe._reading.feature_ids import genes_named, without_version
from defpipe._study.cohort import Cohort
from defpipe._study.gene_set import GeneSet
from defpipe._study.study import Study


class NameIndex:
    """Finds the features that a name stands for, in whatever case or version it is written."""

    def __init__(self, labels: Iterable[tuple[int, str]]) -> None:
        self._exact: dict[str, set[int]] = {}
        self._folded: dict[str, set[int]] = {}
        for j, label in labels:
            self._exact.setdefault(label, set()).add(j)
            self._folded.setdefault(without_version(label).casefold(), set()).add(j)

    def find(self, name: str) -> set[int]:
        return self._exact.get(name) or self._folded.get(without_version(name).casefold(), set())


def id_labels(study: Study) -> list[tuple[int, str]]:
    """List each feature's position with its id, and with the name that the file gave it."""
    return [*enumerate(study.names), *enumerate(study.features["original_name"])]


def gene_labels(study: Study) -> list[tuple[int, str]]:
    """List each feature's position with its ids, and with every gene that they or its symbol name."""
    labels = id_labels(study)
    labels += [(j, gene) for j, label in labels if ";" in label for gene in genes_named(label)]
    return labels + [(j, symbol) for symbol, columns in study.by_symbol.items() for j in columns]


def places_in_panel(cohort: Cohort) -> dict[int, int]:
    """Map each usable feature to its column in the cohort's panel, and each duplicate to its twin's."""
    usable = cohort.triage.usable
    place = dict(zip(usable.tolist(), range(len(usable)), strict=True))
    return place | {copy: place[first] for copy, first in cohort.triage.twins.items()}


def match_sets(sets: Mapping[str, Sequence[str]], study: Study, cohort: Cohort, source: str) -> list[GeneSet]:
    """Match each set's genes to the cohort's usable features, and mark the sets that cannot be tested.

    A name stands for every feature with that id or symbol; failing those, in another case or version.
    """
    index = NameIndex(gene_labels(study))
    usable = cohort.triage.usable
    place = places_in_panel(cohort)
    first_with: dict[bytes, str] = {}
    matched = []
    for name, genes in sets.items():
        matches = [index.find(gene) for gene in set(genes)]
        members = np.array(sorted({place[j] for columns in matches for j in columns if j in place}), np.int32)
        gene_set = GeneSet(name, members, len(matches), sum(map(bool, matches)))
        if not len(members):
            if not matches:
                cause = "the set lists no gene"
            elif gene_set.found:
                cause = "none of its genes varies in these samples"
            else:
                cause = "the matrix has none of its genes"
            gene_set = gene_set._replace(status="empty", note=f"Nothing to test: {cause}.")
        elif len(members) == len(usable):
            gene_set = gene_set._replace(
                status="all_features", note="It holds every feature, so none is left to adjust for."
            )
        elif (twin := first_with.setdefault(members.tobytes(), name)) != name:
            gene_set = gene_set._replace(note=f"It has the same features as {twin!r}.")
        matched.append(gene_set)
    if not any(gene_set.found for gene_set in matched):
        genes = [gene for listed in sets.values() for gene in listed]
        raise InputError(
            f"{source} names no gene of the matrix: it has {listing(genes, 3) or 'none'}, and the matrix has "
            f"{listing(study.names, 3)}. Use the matrix's ids, or add symbols with `annotation`."
        )
    return matched

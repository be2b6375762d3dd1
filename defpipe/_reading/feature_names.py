"""Unique names for features whose ids repeat: the second U6 is 'U6#2'."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import pandas as pd

from defpipe._notices.files import RepeatedFeatureIds, UnnamedFeatures
from defpipe._notices.notice import some
from defpipe._reading.formats.tables import Assay
from defpipe._reading.matching import repeated


def later_copies(assay: Assay) -> pd.Series:
    """Name the features that have the id of an earlier one, or no id. The index is the assay's."""
    originals = assay.features["original_name"]
    names = pd.Series(_unique_names(list(originals)), originals.index, object)
    return names[names != originals]


def first_copies(assay: Assay) -> pd.Series:
    """Name the first feature of each repeated id as 'U6#1', by which a user can tell it from the rest."""
    originals = assay.features["original_name"]
    return originals[originals.duplicated(keep=False) & ~originals.duplicated()] + "#1"


def with_names_kept(assay: Assay, chosen: Collection[int]) -> Assay:
    """Fix the names of the `chosen` features' copies, so that none takes the name of one that leaves."""
    originals = assay.features["original_name"]
    copies = later_copies(assay)
    affected = originals[copies.index].isin(originals[originals.index.isin(chosen)])
    return replace(assay, kept_names=assay.kept_names | copies[affected].to_dict())


def name_features(assay: Assay) -> pd.DataFrame:
    """Index the assay's features by unique names, and note the ids that repeat or are missing."""
    originals = list(assay.features["original_name"])
    labels = [assay.kept_names.get(at, name) for at, name in assay.features["original_name"].items()]
    if twice := repeated(originals):
        assay.source.tell(RepeatedFeatureIds(some(twice)))
    if "" in originals:
        assay.source.tell(UnnamedFeatures(originals.count("")))
    return assay.features.set_axis(pd.Index(_unique_names(labels), dtype=object))


def _unique_names(originals: Sequence[str]) -> list[str]:
    """Number each repeat of a name, as 'U6#2', and each empty name, as 'unnamed#1', avoiding names in use."""
    taken = set(originals)
    seen = Counter[str]()
    names = []
    for original in originals:
        seen[original] += 1
        name = original
        if seen[original] > 1 or not original:
            while (name := f"{original or 'unnamed'}#{seen[original]}") in taken:
                seen[original] += 1
            taken.add(name)
        names.append(name)
    return names

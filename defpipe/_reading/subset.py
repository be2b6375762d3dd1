"""Keep samples by the values of their variables."""

from dataclasses import replace

import numpy as np

from defpipe._errors import counted, listing
from defpipe._notices.files import SubsetTaken
from defpipe._notices.notice import some
from defpipe._reading.formats.tables import Assay, Sheet
from defpipe._reading.levels import find_level, no_such_level
from defpipe._reading.lookup import find_variables


def take_subset(assay: Assay, sheet: Sheet | None) -> tuple[Assay, list[int]]:
    """Keep the samples that `subset` names. Also return the features that were used up to choose them."""
    subset = assay.source.options.subset
    source = (sheet or assay).source
    if not subset:
        return assay, []
    variables, used, _ = find_variables(assay, sheet, list(subset), subset)
    keep = np.ones(len(variables), bool)
    rules = []
    for name, values in subset.items():
        present = variables[name].dropna().unique()
        levels = [find_level(value, present) for value in values]
        if None in levels:
            raise source.error(no_such_level("subset", name, values[levels.index(None)], present))
        keep &= variables[name].isin(levels).to_numpy()
        rules.append((name, some(levels)))
    if not keep.any():
        wanted = " and ".join(f"{name} is {listing(own.first)}" for name, own in rules)
        raise source.error(f"`subset` keeps 0 of {counted(len(keep), 'sample')}, where {wanted}. Widen it.")
    source.tell(SubsetTaken(keep.sum(), len(keep), tuple(rules)))
    return replace(assay, samples=assay.samples[keep]), used

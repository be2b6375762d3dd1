"""Keep samples by the values of their variables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from defpipe._errors import counted, listing
from defpipe._notices.files import SubsetTaken
from defpipe._notices.notice import some
from defpipe._reading.formats.tables import Assay, Sheet
from defpipe._reading.formats.vocabulary import ID_ROLES, is_donor_name, role_of
from defpipe._reading.levels import find_level, no_such_level
from defpipe._reading.lookup import find_variables

_FEW = 10  # samples of a level


def take_subset(assay: Assay, sheet: Sheet | None) -> tuple[Assay, list[int]]:
    """Keep the samples that `subset` names. Also return the features that were used up to choose them."""
    subset = assay.source.options.subset
    source = (sheet or assay).source
    if not subset:
        return assay, []
    variables, used, _ = find_variables(assay, sheet, list(subset), subset)
    keep = np.ones(len(variables), bool)
    rules = []
    identifying = []
    for name, values in subset.items():
        present = variables[name].dropna().unique()
        levels = [find_level(value, present) for value in values]
        if None in levels:
            raise source.error(no_such_level("subset", name, values[levels.index(None)], present))
        keep &= variables[name].isin(levels).to_numpy()
        rules.append((name, some(levels)))
        if name == assay.source.options.unit or _identifies(name, variables[name].value_counts()[levels]):
            identifying.append(name)
    if not keep.any():
        wanted = " and ".join(f"{name} is {listing(own.first)}" for name, own in rules)
        raise source.error(f"`subset` keeps 0 of {counted(len(keep), 'sample')}, where {wanted}. Widen it.")
    source.tell(SubsetTaken(keep.sum(), len(keep), tuple(rules), tuple(identifying)))
    return replace(assay, samples=assay.samples[keep]), used


def _identifies(name: str, sizes: pd.Series) -> bool:
    """Whether a variable's levels may stand for participants, by its name or the chosen ones' sizes."""
    return is_donor_name(name) or role_of(name) in ID_ROLES or sizes.min() < _FEW

"""Signs that several samples come from one donor, though the tests take them as independent."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from defpipe._notices.notice import Doubt, some
from defpipe._notices.study import RepeatedDonors
from defpipe._reading.formats.vocabulary import is_donor_name, is_unknown
from defpipe._reading.sample_kinds import commonest_type, read_barcode, unlike_groups
from defpipe._study.study import Study
from defpipe._study.variables import is_numeric

_ANSWERS = {"0", "1", "true", "false", "yes", "no", "y", "n"}
_LAST_WORD = re.compile(r"[-._ ][^-._ ]+$|(?<=\d)[A-Za-z]+$")
_FEWEST_DONORS = 10
_MOST_SAMPLES_EACH = 4
_NEGLIGIBLE = 0.02  # the share of the samples that repeat a donor


class DonorClue(NamedTuple):
    """Something that may give each sample's donor."""

    kind: Literal[
        "variable", "barcodes", "ids"
    ]  # the last counts only if the response is equal within donors
    donors: pd.Series  # by sample, with gaps
    variable: str | None = None


def find_donor_clues(study: Study) -> list[DonorClue]:
    """Collect what groups the samples: an unused column of donors, barcodes, or ids with a common stem."""
    ids = study.matrix.index.to_series().reset_index(drop=True)
    clues = []
    for name, values in study.others.items():
        if is_donor_name(name):
            labels = values.reset_index(drop=True).astype(object).map(str, "ignore")
            labels = labels.mask(labels.map(lambda label: is_unknown(str(label))))
            if labels.nunique() > 1 and not {label.lower() for label in labels.dropna()} <= _ANSWERS:
                clues.append(DonorClue("variable", labels, name))
    patients = ids.map(_patient_of)
    stems = ids.map(lambda sample: _LAST_WORD.sub("", sample))
    clues += [DonorClue("barcodes", patients), DonorClue("ids", stems)]
    return [clue for clue in clues if clue.donors.dropna().duplicated().any()]


def _patient_of(sample: str) -> str | None:
    """Return the patient that a sample's barcode names, or None if its id is no barcode."""
    barcode = read_barcode(sample)
    return barcode.patient if barcode else None


def check_repeats(
    study: Study, name: str | None, rows: np.ndarray, clues: list[DonorClue]
) -> Iterator[Doubt]:
    """Give the first clue that several of the `rows` are of one donor: for a response, or for the network."""
    response = pd.Series(np.zeros(len(study.values)) if name is None else study.responses[name].array)
    for clue in clues:
        donors = clue.donors[rows].dropna()
        repeated = donors[donors.duplicated(keep=False)]
        if repeated.empty or _is_modelled(study, repeated):
            continue
        if clue.kind == "ids" and not _outcomes_repeat(donors, response[rows]):
            continue
        ids = study.matrix.index
        groups = [list(ids[places]) for places in repeated.groupby(repeated, sort=False).groups.values()]
        relation: Literal["responses differ", "kinds differ", "alike"] = "alike"
        if response[repeated.index].groupby(repeated).nunique().max() > 1:
            relation = "responses differ"
        elif unlike_groups(groups):
            relation = "kinds differ"
        is_common = len(repeated) - len(groups) > _NEGLIGIBLE * len(rows)
        sample_type = commonest_type(ids[rows])
        yield RepeatedDonors(clue.kind, clue.variable, some(groups[0]), relation, sample_type, is_common)
        return


def _outcomes_repeat(stems: pd.Series, response: pd.Series) -> bool:
    """Whether a quantity that differs between small groups of samples is the same within every one."""
    sizes = stems.value_counts()
    if not is_numeric(response) or len(sizes) < _FEWEST_DONORS or sizes.max() > _MOST_SAMPLES_EACH:
        return False
    outcomes = response.groupby(stems).first()
    # Replicates named for their dose, such as d10_1 and d10_2, share it by design.
    by_design = np.mean([f"{value:g}" in stem for stem, value in outcomes.items()]) > 0.5
    varied = outcomes.nunique() > len(outcomes) / 2
    return (
        varied and not by_design and (sizes > 1).sum() >= 3 and response.groupby(stems).nunique().max() == 1
    )


def _is_modelled(study: Study, donors: pd.Series) -> bool:
    """Whether a covariate or a group variable has a level for each donor, or the kinship an individual.

    `donors` is indexed by the samples' positions.
    """
    variables = [
        column
        for table in (study.covariates, study.groups)
        for _, column in table.items()
        if not is_numeric(column)
    ]
    if study.relatedness and study.relatedness.kinship:
        variables.append(pd.Series(study.relatedness.individuals))
    return any(
        levels.nunique() == donors.nunique() == len(set(zip(levels, donors, strict=True)))
        for levels in (column.iloc[donors.index] for column in variables)
    )

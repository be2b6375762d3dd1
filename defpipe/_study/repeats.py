"""Warnings that several samples come from one donor, though the tests take them as independent."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._errors import listing
from defpipe._reading.formats.vocabulary import is_donor_name
from defpipe._reading.sample_kinds import how_to_keep_one_kind, read_barcode, unlike_groups
from defpipe._study.study import Study
from defpipe._study.variables import is_numeric

_ANSWERS = {"0", "1", "true", "false", "yes", "no", "y", "n"}
_LAST_WORD = re.compile(r"[-._ ][^-._ ]+$|(?<=\d)[A-Za-z]+$")
_FEWEST_DONORS = 10
_MOST_SAMPLES_EACH = 4


class DonorClue(NamedTuple):
    """Something that may give each sample's donor."""

    sign: str  # in words
    donors: pd.Series  # by sample, with gaps
    column: str  # what a remedy calls the variable that would name the donors
    needs_outcomes: bool = False  # it counts only if the response is equal within its groups


def find_donor_clues(study: Study) -> list[DonorClue]:
    """Collect what groups the samples: an unused column of donors, barcodes, or ids with a common stem."""
    ids = study.matrix.index.to_series().reset_index(drop=True)
    clues = []
    for name, values in study.others.items():
        if is_donor_name(name):
            labels = values.reset_index(drop=True).astype(object).map(str, "ignore")
            if not {label.lower() for label in labels.dropna()} <= _ANSWERS:
                clues.append(DonorClue(f"{name!r} repeats, and is not used", labels, "it"))
    patients = ids.map(_patient_of)
    stems = ids.map(lambda sample: _LAST_WORD.sub("", sample))
    clues += [
        DonorClue(
            "By the barcodes, some patients have several samples", patients, "a column of the patients"
        ),
        DonorClue("Ids that differ only at the end share outcomes", stems, "a column of their donors", True),
    ]
    return [clue for clue in clues if clue.donors.dropna().duplicated().any()]


def _patient_of(sample: str) -> str | None:
    """Return the patient that a sample's barcode names, or None if its id is no barcode."""
    barcode = read_barcode(sample)
    return barcode.patient if barcode else None


def check_repeats(study: Study, name: str, rows: np.ndarray, clues: list[DonorClue]) -> Iterator[str]:
    """Warn of the first clue that shows several of a response's samples to come from one donor."""
    response = study.responses[name].reset_index(drop=True)
    for clue in clues:
        donors = clue.donors[rows].dropna()
        repeated = donors[donors.duplicated(keep=False)]
        if repeated.empty or _is_modelled(study, repeated):
            continue
        if clue.needs_outcomes and not _outcomes_repeat(donors, response[rows]):
            continue
        ids = study.matrix.index
        groups = [list(ids[places]) for places in repeated.groupby(repeated, sort=False).groups.values()]
        if response[repeated.index].groupby(repeated).nunique().max() > 1:
            remedy = (
                f"Name {clue.column} in `groups`; or, to compare samples only within each, in `covariates` "
                "and `categorical`."
            )
        elif unlike_groups(groups):
            remedy = f"They are not replicates, so do not average them. {how_to_keep_one_kind(ids[rows])}"
        else:
            remedy = (
                f"If they are replicates or cells, name {clue.column} in `unit` to combine them: the "
                "response is constant within each, so that is a better tool than `groups`. If they are "
                "different tissues or visits, keep one of each with `subset` or `exclude`."
            )
        yield f"{clue.sign} ({listing(groups[0], 3)}), but the tests need independent samples. {remedy}"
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

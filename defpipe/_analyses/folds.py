"""What the tests of the whole matrix and its folds must allow for: covariates, weights and relatives."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from defpipe._inference.covariance import Covariance
from defpipe._inference.prediction import Adjustment
from defpipe._inference.whole_matrix import WhiteResponse
from defpipe._reading.formats.vocabulary import is_donor_name
from defpipe._results.models import CovariateTerm, digest_of_level
from defpipe._solver.geometry import normalised
from defpipe._study.cohort import Cohort
from defpipe._study.response import Response
from defpipe._study.study import Study
from defpipe._study.variables import is_numeric

FEW_SAMPLES = 5  # of a level, under which it stands for participants
MANY_LEVELS = 10
LARGEST_UNIT = 1 / 3  # of the samples, beyond which no more of them are joined
# The least kinship, over a sample's with itself, of twins, of first-degree and of second-degree relatives.
DEGREES = (0.75, 0.375, 0.1875)


class FoldDesign(NamedTuple):
    adjustment: Adjustment
    terms: list[CovariateTerm]
    split: list[str]


class FoldDesigns:
    """A study's designs, one for each set of samples."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._made: dict[bytes, FoldDesign] = {}

    def of(self, cohort: Cohort) -> FoldDesign:
        key = cohort.rows.tobytes()
        if key not in self._made:
            self._made[key] = fold_design(cohort, self._study)
        return self._made[key]


def white_response(response: Response, cohort: Cohort, study: Study) -> WhiteResponse:
    """Whiten the linear test's response for its weights and its relatives.

    τ is the best of all, and not the grid's: a sum over many directions feels even a small error in it.
    """
    model = response.own_model
    resemblance = response.resemblance
    tau = resemblance.best_tau if resemblance else 0.0
    is_plain = not (tau or cohort.tau or np.ptp(cohort.feature_weights)) and model.weights is None

    def basis() -> np.ndarray:
        return cohort.space().basis() / np.sqrt(cohort.feature_weights)

    linear = response.question.model if response.question.model.fits_by_least_squares else None
    y = (linear or model.stand_in(lambda: _orthonormal(basis()))).y
    y = normalised((y - y.mean()) / np.ptp(y))
    if is_plain:
        return WhiteResponse(y, None, model.case is not None)
    rows = np.vstack([basis(), y]) * (1 if model.weights is None else np.sqrt(model.weights))
    if tau and resemblance and study.relatedness:
        spectrum = study.relatedness.spectrum(cohort.rows, resemblance.mix)
        assert spectrum is not None
        rows = Covariance(spectrum, tau).whiten(rows)
    return WhiteResponse(rows[-1], _orthonormal(rows[:-1]), model.case is not None)


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.linalg.qr(rows.T)[0].T)


def fold_design(cohort: Cohort, study: Study) -> FoldDesign:
    """Code the covariates for the model, and join the samples that no fold may part.

    A covariate whose levels are participants, as in a paired study, says nothing of a new sample. The fits
    compare samples within its levels, and the folds keep those whole.
    """
    table = study.covariates.iloc[cohort.rows]
    codes = {
        name: pd.Index(levels, dtype=object).get_indexer(table[name].astype(object))
        for name, levels in cohort.levels.items()
        if not is_numeric(table[name])
    }
    personal = {
        name: level_codes for name, level_codes in codes.items() if _are_participants(name, level_codes)
    }
    absorbed = max(personal, key=lambda name: personal[name].max(), default=None)
    rows = []
    terms = []
    for name, levels in cohort.levels.items():
        if name not in codes:
            rows.append(table[name].to_numpy(float))
            terms.append(CovariateTerm(name, None, True))
        elif name != absorbed:
            for code, level in enumerate(levels):
                rows.append(1.0 * (codes[name] == code))
                is_shared = name not in personal and rows[-1].sum() >= FEW_SAMPLES
                terms.append(CovariateTerm(name, digest_of_level(level), bool(is_shared)))
    units, split = _units(cohort, study, personal)
    covariates = np.reshape(rows, (len(rows), len(cohort.rows)))
    return FoldDesign(Adjustment(covariates, units, personal[absorbed] if absorbed else None), terms, split)


def _are_participants(name: str, codes: np.ndarray) -> bool:
    sizes = np.bincount(codes)
    return is_donor_name(name) or (len(sizes) >= MANY_LEVELS and float(np.median(sizes)) < FEW_SAMPLES)


def _units(cohort: Cohort, study: Study, personal: dict[str, np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """Join related samples, the closest first, for as long as enough units are left to make folds of.

    Return each sample's unit, numbered in the order of the ids, and the relations that were left out.
    """
    n = len(cohort.rows)
    joined = sparse.eye_array(n, dtype=bool, format="csr")
    units = np.arange(n)
    split = []
    for place, (name, links, is_close) in enumerate(_relations(cohort, study, personal)):
        from scipy.sparse.csgraph import connected_components  # slow to import, and most studies have no link

        count, found = connected_components(joined + links, directed=False)
        if np.bincount(found).max() <= LARGEST_UNIT * n or (place == 0 and count > 1):
            joined = joined + links
            units = found
        elif is_close and count < units.max() + 1:
            split.append(name)
    by_id = units[np.argsort(cohort.sample_ranks(study.matrix.index))]
    return pd.Index(pd.unique(by_id)).get_indexer(units), list(dict.fromkeys(split))


def _relations(
    cohort: Cohort, study: Study, personal: dict[str, np.ndarray]
) -> Iterator[tuple[str, Any, bool]]:
    """Yield each relation's name, its links between samples, and whether to say so if the folds part it."""
    relatedness = study.relatedness
    groupings = personal | (relatedness.groupings(cohort.rows) if relatedness else {})
    n = len(cohort.rows)
    for name, codes in sorted(groupings.items(), key=lambda item: (-item[1].max(), item[0])):
        firsts = np.unique(codes, return_index=True)[1]
        yield name, sparse.csr_array((np.ones(n, bool), (np.arange(n), firsts[codes])), (n, n)), True
    if relatedness and relatedness.kinship is not None:
        kinship = relatedness.kinship_of(cohort.rows)
        for least in DEGREES:
            yield (
                "kinship",
                sparse.csr_array(kinship >= least * kinship.diagonal().mean()),
                least > DEGREES[-1],
            )

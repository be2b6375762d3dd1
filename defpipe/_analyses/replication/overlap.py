"""Whether a study has samples of the one that it is to replicate."""

from collections.abc import Iterator

import numpy as np

from defpipe._analyses.replication.earlier import EarlierStudy
from defpipe._notices.notice import Doubt, some
from defpipe._notices.results import OverlapUnknown, SharedSamples
from defpipe._results.files import digest_of_set
from defpipe._study.roster import Roster, only_count
from defpipe._study.setup import Setup


def check_overlap(setup: Setup, earlier: EarlierStudy, matrix_digest: str | None) -> Iterator[Doubt]:
    """Compare the samples by their values, and by their ids. `matrix_digest` is that of this study's file."""
    every_id = setup.study.matrix.index
    ids = every_id[setup.analysed_rows]
    if earlier.roster is None:
        sample_sets = {digest_of_set(every_id[cohort.rows]) for cohort in setup.cohorts}
        same_id = np.full(len(ids), not earlier.sample_sets.isdisjoint(sample_sets))
        same_values = np.zeros_like(same_id)
    else:
        roster = Roster.of(setup.study, setup.analysed_rows)
        same_id = np.isin(roster.ids, earlier.roster.ids)
        same_values = np.isin(roster.values, earlier.roster.values)
    if matrix_digest and matrix_digest == earlier.matrix_digest:
        same_values |= same_id

    values_differ = bool(earlier.roster and earlier.roster.values)  # and not only unknown
    are_numbers = only_count(every_id)
    if same_values.any():
        yield SharedSamples(some(ids[same_values]), len(ids), "values")
    elif are_numbers and earlier.roster and earlier.matrix_digest is None:
        return  # Python's arrays have no ids but their rows' numbers
    elif same_id.any():
        yield SharedSamples(
            some(ids[same_id]), len(ids), "numbers" if are_numbers and values_differ else "ids"
        )
    elif earlier.roster is None:
        yield OverlapUnknown()

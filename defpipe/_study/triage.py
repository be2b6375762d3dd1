"""Sort a cohort's features into those that can be used and those that cannot."""

import numpy as np
from numpy.typing import NDArray

from defpipe._errors import counted, listing
from defpipe._inference.panel import chunks
from defpipe._inference.registry import feature_families
from defpipe._solver.geometry import lengths
from defpipe._solver.state import Floats
from defpipe._study.cohort import FEW_GAPS, Cohort, Triage

SKETCHES = 6
# A copy that has been through float32 differs by this share of its values, whose mean may dwarf their spread.
SINGLE_ROUNDING = 2.0**-22
MOST_BLUR = 5e-4  # as a share of the spread


def sort_features(
    values: Floats,
    names: list[str],
    cohort: Cohort,
    feature_family: str,
    asked: NDArray[np.intp],
    passing: NDArray[np.bool_] | None = None,
    apart: int = -1,
) -> Triage:
    """Mark each feature as ok, filtered, constant, missing or a duplicate in the cohort's samples.

    `values` is samples × features, of which filters keep `passing`. `apart` is never a duplicate.
    """
    p = len(names)
    n = len(cohort.rows)
    space = cohort.space()
    status = np.full(p, "ok", object)
    note = np.full(p, None, object)
    families = np.empty(p, "U16")
    sketch = np.empty((p, min(n, SKETCHES)))
    blur = np.empty(p)
    deviations = np.empty(p)
    gaps = np.empty(p, int)
    # The directions only make the search for copies fast; every match is then confirmed in full.
    directions = np.linalg.qr(np.random.default_rng(0).normal(size=(n, sketch.shape[1])))[0]
    for chunk in chunks(p, n):
        block = cohort.features(values, chunk)
        columns, scale = cohort.standardise(block, space)
        sketch[chunk] = np.abs(columns @ directions)
        size = lengths(block * np.sqrt(cohort.feature_weights) / np.where(scale > 0, scale, np.inf)[:, None])
        blur[chunk] = np.minimum(SINGLE_ROUNDING * size, MOST_BLUR)
        deviations[chunk] = _deviations(block)
        gaps[chunk] = np.count_nonzero(np.isnan(values[:, chunk])[cohort.rows], axis=0)
        status[chunk][scale == 0] = "constant"
        status[chunk][np.isnan(block).any(axis=1)] = "missing"
        families[chunk] = feature_families(block, feature_family)
    if passing is not None:
        status[~passing] = "filtered"
    note[status == "filtered"] = "It does not pass the filters in these samples, though it does in others."
    note[status == "constant"] = "It does not vary in these samples, once the covariates are accounted for."
    note[status == "missing"] = f"It has gaps in over {FEW_GAPS:.0%} of these samples. Fill them to test it."

    comparable = np.flatnonzero((status == "ok") & (np.arange(p) != apart))
    unasked = ~np.isin(np.arange(p), asked)
    twins: dict[int, int] = {}
    mirrored: set[int] = set()
    for group in _near_in_sketch(sketch, blur, comparable):
        # The copy that stays is one that was asked for, chosen by name so that no order matters.
        group = np.array(sorted(group, key=lambda j: (unasked[j], len(names[j]), names[j])))
        columns = cohort.standardise(cohort.features(values, group), space)[0]
        while len(group) > 1:
            apart_by = np.minimum(lengths(columns - columns[0]), lengths(columns + columns[0]))
            same = apart_by <= blur[group] + blur[group[0]]
            first = group[0]
            copies = group[same][1:]
            if len(copies):
                status[copies] = "duplicate"
                twins |= dict.fromkeys(copies.tolist(), int(first))
                mirrored.update(group[same & (columns @ columns[0] < 0)].tolist())
                note[copies] = f"A copy of {names[first]!r}, which is tested for the group."
                note[first] = f"Tested for itself and its copies: {listing((names[j] for j in copies), 20)}."
            group = group[~same]
            columns = columns[~same]
    filled = np.flatnonzero((gaps > 0) & (status == "ok"))
    for j in filled:
        filling = f"Its median was filled in for {counted(gaps[j], 'gap')}."
        note[j] = f"{note[j]} {filling}" if note[j] else filling
    return Triage(status, note, families, twins, frozenset(mirrored), deviations, len(filled))


def _deviations(block: Floats) -> Floats:
    """Compute each row's standard deviation, even where its squares would overflow."""
    size = np.maximum(np.abs(block).max(axis=1), 1e-300)
    return size * (block / size[:, None]).std(axis=1, ddof=1)


def _near_in_sketch(sketch: Floats, blur: Floats, features: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """Group the features that no sketch tells apart. It sorts them, so that no p × p matrix is needed."""
    features = features[np.argsort((sketch[:, 0] - blur)[features])]
    sketch = sketch[features]
    blur = blur[features]
    count = len(features)
    # Each feature looks along the list for a match, until the first sketch rules out all that follow.
    match = np.arange(count)
    looking = np.arange(count)
    ahead = 0
    while len(looking):
        ahead += 1
        looking = looking[looking + ahead < count]
        looking = looking[
            sketch[looking + ahead, 0] - sketch[looking, 0] <= blur[looking + ahead] + blur[looking]
        ]
        found = lengths(sketch[looking + ahead] - sketch[looking]) <= blur[looking + ahead] + blur[looking]
        match[looking[found]] += ahead
        looking = looking[~found]
    while (match[match] != match).any():
        match = match[match]
    shared = np.flatnonzero(np.bincount(match)[match] > 1)
    shared = shared[np.argsort(match[shared], kind="stable")]
    return np.split(features[shared], np.flatnonzero(np.diff(match[shared])) + 1) if len(shared) else []

"""Several matrices of the same samples, side by side."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions, Roles
from defpipe._errors import InputError, listing
from defpipe._notices.notice import Notice, Part, some
from defpipe._notices.study import AssaysJoined, LittleShared
from defpipe._reading.load import read_files
from defpipe._study.build import assemble
from defpipe._study.limits import FEWEST_SAMPLES
from defpipe._study.parts import LEAST_SHARED, naming, notices_of, shared_impute
from defpipe._study.preparation import Pooled, Prepared, pool_units, prepare_matrix
from defpipe._study.study import Study


def join_assays(assays: Mapping[str, InputOptions], roles: Roles) -> Study:
    """Read each assay, and prepare it on the samples that all have. The first is read with the variables."""
    parts: dict[Part, Pooled] = {}
    for name, options in assays.items():
        with naming(part := Part("assays", name)):
            if parts:  # a matrix may hold the variables too, and they are no features
                names = next(iter(parts.values())).read.roles.variables
                read = read_files(
                    options, Roles.model_validate({"covariates": names, "categorical": names}), names
                )
                read.assay.source.notices[:] = [
                    each for each in read.assay.source.notices if not _is_on_variables(each)
                ]
            else:
                read = read_files(options, roles)
            parts[part] = pool_units(read)
    ids = {part: _ids_of(pooled) for part, pooled in parts.items()}
    shared = reduce(lambda kept, own: kept[kept.isin(own)], ids.values())
    if len(shared) < FEWEST_SAMPLES:
        examples = ", and ".join(f"{part.name!r} has {listing(own, 3)}" for part, own in ids.items())
        raise InputError(f"The assays share only {len(shared)} samples: {examples}. Make their ids agree.")
    parts = {part: pooled.of_samples(ids[part].get_indexer(shared)) for part, pooled in parts.items()}
    first = next(iter(parts.values())).read
    # The coding of the variables reads what was noticed of them, and adds to it.
    source = replace(first.assay.source, notices=list(first.assay.source.notices))
    noticed = set(source.notices)

    def prepare(known: np.ndarray, analysed: list[np.ndarray]) -> Prepared:
        withdrawn = noticed - set(source.notices)
        added = [notice for notice in source.notices if notice not in noticed]
        first.assay.source.notices[:] = [each for each in first.assay.source.notices if each not in withdrawn]
        prepared = {}
        for part, pooled in parts.items():
            with naming(part):
                prepared[part.name] = prepare_matrix(pooled, known, analysed)
        joined, renamed = _side_by_side(prepared)
        dropped = tuple((part.name, len(own) - len(shared)) for part, own in ids.items())
        source.notices[:] = [*notices_of(parts), AssaysJoined(len(shared), dropped, some(renamed)), *added]
        if len(shared) < LEAST_SHARED["sample"] * (fewest := min(map(len, ids.values()))):
            source.notices.append(LittleShared("sample", len(shared), fewest))
        return joined

    return assemble(first._replace(assay=replace(first.assay, source=source)), prepare)


def _is_on_variables(notice: Notice) -> bool:
    return hasattr(notice, "variable")


def _ids_of(pooled: Pooled) -> pd.Index:
    """Name an assay's samples as the sheet does, which may spell them otherwise."""
    read = pooled.read
    return pd.Index([read.sheet_ids.get(name, name) for name in read.assay.samples], dtype=object)


def _side_by_side(assays: dict[str, Prepared]) -> tuple[Prepared, list[str]]:
    """Join the assays' features. An id that several have gains each one's name; those are returned too."""
    counts = Counter(feature for each in assays.values() for feature in each.features.index)
    tables = [
        each.features.assign(assay=name).set_axis(
            [f"{own}@{name}" if counts[own] > 1 else own for own in each.features.index]
        )
        for name, each in assays.items()
    ]
    features = pd.concat(tables)
    if features.index.has_duplicates:
        raise InputError(
            "Two assays' features would both be named "
            f"{listing(features.index[features.index.duplicated()])}. Rename one."
        )
    every = list(assays.values())
    joined = Prepared(
        features,
        np.hstack([each.values for each in every]),
        {rows: np.concatenate([each.passing[rows] for each in every]) for rows in every[0].passing},
        {name: symbol for each in every for name, symbol in each.filtered.items()},
        next((each.gap_meaning for each in every if each.gap_meaning), None),
        shared_impute(every),
    )
    return joined, [name for name in features.index if name not in counts]

"""Several cohorts as one study: their samples are stacked, on the genes that they share."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions, Roles
from defpipe._config.parts import COHORT
from defpipe._errors import InputError, listing
from defpipe._notices.notice import Doubt, Part, some
from defpipe._notices.study import CohortsJoined, CohortsOverlap, LittleShared
from defpipe._reading.joined import Joined
from defpipe._reading.load import read_files
from defpipe._study.build import assemble
from defpipe._study.parts import LEAST_SHARED, naming, notices_of, shared_impute
from defpipe._study.preparation import Pooled, Prepared, pool_units, prepare_matrix
from defpipe._study.roster import only_count, value_digests
from defpipe._study.shared_genes import SharedGenes, share_genes
from defpipe._study.stacked_variables import check_units, stack_labels, stack_variables
from defpipe._study.study import Study


def stack_cohorts(cohorts: Mapping[str, InputOptions], roles: Roles) -> Study:
    """Read and prepare each cohort on its own, and stack them. The cohort becomes a covariate."""
    parts: dict[Part, Pooled] = {}
    prepared: dict[str, Prepared] = {}
    for name, options in cohorts.items():
        with naming(part := Part("cohorts", name)):
            parts[part] = pooled = pool_units(read_files(options, roles))
            known = ~pooled.read.assay.samples.isin(roles.new_samples).to_numpy()
            prepared[name] = prepare_matrix(pooled, known, [])
        # A pattern's matches are those of the first cohort, which also has the kinship of all.
        roles = pooled.read.roles.model_copy(update={"kinship": None})
    reads = {part.name: pooled.read for part, pooled in parts.items()}
    genes = share_genes(list(prepared.values()))
    if not len(genes.features):
        examples = ", and ".join(
            f"{name!r} has {listing(own.features.index, 3)}" for name, own in prepared.items()
        )
        raise InputError(
            f"The cohorts share no gene: {examples}. Give each its gene symbols with `annotation`."
        )

    sizes = {name: len(read.assay.samples) for name, read in reads.items()}
    sources = pd.Series(
        pd.Categorical(np.repeat(list(sizes), list(sizes.values())), list(sizes)), name=COHORT
    )
    joined = CohortsJoined(
        len(genes.features), genes.by_symbol, tuple(sizes.items()), tuple(zip(sizes, genes.lost, strict=True))
    )
    notices = [*notices_of(parts), joined, *_doubts(reads, prepared, genes)]
    first = next(iter(reads.values()))
    variables = stack_variables(reads, sources)
    # A refusal from here on concerns no one file.
    options = first.assay.source.options.model_copy(update={"matrix": None, "samples": None})
    source = replace(first.assay.source, options=options, notices=notices)
    stacked = first._replace(
        assay=replace(first.assay, source=source, samples=_unique_ids(reads, sources)),
        variables=variables,
        others=stack_labels({name: read.others for name, read in reads.items()}),
        unused=stack_labels(
            {name: read.others if read.unused is None else read.unused for name, read in reads.items()}
        ),
        sheet_ids={name: spelling for read in reads.values() for name, spelling in read.sheet_ids.items()},
    )
    every = list(prepared.values())
    filtered = {name: symbol for each in every for name, symbol in each.filtered.items()}
    whole = Prepared(genes.features, genes.values, {}, filtered, None, shared_impute(every))
    study = assemble(stacked, lambda *_: whole)
    return replace(study, sources=sources.set_axis(study.matrix.index))


def _unique_ids(reads: Mapping[str, Joined], sources: pd.Series) -> pd.Series:
    """Name the samples. An id that several cohorts have gains each one's name."""
    ids = pd.Series([name for read in reads.values() for name in read.assay.samples], dtype=object)
    return ids.mask(ids.duplicated(keep=False), sources.astype(str) + "/" + ids)


def _doubts(
    reads: Mapping[str, Joined], prepared: Mapping[str, Prepared], genes: SharedGenes
) -> Iterator[Doubt]:
    """Doubt cohorts that share few genes, share samples, or have a quantity in different units."""
    if len(genes.features) < LEAST_SHARED["gene"] * genes.fewest:
        yield LittleShared("gene", len(genes.features), genes.fewest)
    for first, second in combinations(reads, 2):
        ids = reads[second].assay.samples.to_numpy()
        both = prepared[first].features.index.intersection(prepared[second].features.index)
        earlier, later = (
            value_digests(each.values[:, each.features.index.get_indexer(both)], list(both))
            for each in (prepared[first], prepared[second])
        )
        same_values = np.isin(later, [*filter(None, earlier)])
        same_ids = np.isin(ids, reads[first].assay.samples) & (not only_count(ids))
        if same_values.any() or same_ids.any():
            shared = some(ids[same_values if same_values.any() else same_ids])
            yield CohortsOverlap(
                (first, second), shared, bool(same_values.any()), part=Part("cohorts", second)
            )
    yield from check_units(reads)

"""The genes that several cohorts all measure, each standardised within its cohort."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._reading.feature_ids import genes_named, without_version
from defpipe._study.preparation import Prepared

LEAST_AGREEMENT = 0.5  # the correlation of a probe with its gene's most variable one


class SharedGenes(NamedTuple):
    features: pd.DataFrame
    values: np.ndarray  # the cohorts' samples, one below the other
    by_symbol: int
    lost: list[int]  # each cohort's features that stand for none of them
    fewest: int  # genes, or features without a symbol, that any cohort has


def share_genes(cohorts: Sequence[Prepared]) -> SharedGenes:
    """Match features by id, and otherwise by symbol. A gene's probes that agree are averaged."""
    scores = [_standardised(pd.DataFrame(each.values, columns=each.features.index)) for each in cohorts]
    scores = [own.loc[:, own.notna().any()] for own in scores]
    labels = [_labels(each.features.loc[own.columns]) for each, own in zip(cohorts, scores, strict=True)]
    same_ids = _shared_ids(labels)
    keys = [
        pd.Series(np.where(own["id"].isin(same_ids), "=" + own["id"], own["gene"]), own.index)
        for own in labels
    ]
    keys = [
        key.where(_are_sound(key, own, each)) for key, own, each in zip(keys, scores, cohorts, strict=True)
    ]
    shared = keys[0].dropna().drop_duplicates()
    for own in keys[1:]:
        shared = shared[shared.isin(own)]
    is_by_id = shared.str.startswith("=")
    names = pd.Series(
        np.where(is_by_id, shared.index, labels[0].loc[shared.index, "name"]), shared.index, object
    )
    shared = shared[is_by_id | ~names.isin(names[is_by_id])]  # a gene that an id already names is not added
    names = names[shared.index]

    features = cohorts[0].features.loc[shared.index].set_axis(pd.Index(names.to_numpy(), dtype=object))
    by_symbol = ~is_by_id[shared.index].to_numpy(bool)
    features.loc[by_symbol, "original_name"] = features.loc[by_symbol, "symbol"] = features.index[by_symbol]
    values = [
        _standardised(own.T.groupby(key).mean().reindex(shared).T).to_numpy(float)
        for own, key in zip(scores, keys, strict=True)
    ]
    lost = [len(each.features) - int(key.isin(shared).sum()) for each, key in zip(cohorts, keys, strict=True)]
    return SharedGenes(
        features, np.vstack(values), int(by_symbol.sum()), lost, min(own["gene"].nunique() for own in labels)
    )


def _are_sound(genes: pd.Series, scores: pd.DataFrame, cohort: Prepared) -> pd.Series:
    """Mark each gene's most variable probe, and those that follow it.

    Many probes measure only noise. Averaged with five such, the one good probe of ESR1 in VDX tells little.
    """
    repeated = genes[genes.notna() & genes.duplicated(keep=False)].sort_index()
    spreads = pd.DataFrame(
        cohort.values[:, cohort.features.index.get_indexer(repeated.index)], columns=repeated.index
    ).std()
    best = repeated.map(np.log(spreads).round(9).groupby(repeated).idxmax())
    agreement = scores[repeated.index].corrwith(scores[best].set_axis(repeated.index, axis=1))
    return (agreement >= LEAST_AGREEMENT).reindex(genes.index, fill_value=True)


def _standardised(table: pd.DataFrame) -> pd.DataFrame:
    """Give each column a mean of 0 and a standard deviation of 1. One that does not vary becomes gaps."""
    return (table - table.mean()) / table.std().where(table.max() > table.min())


def _labels(features: pd.DataFrame) -> pd.DataFrame:
    """Give each feature its id and its gene, as they are compared. A probe of several genes has none."""
    genes = [genes_named(symbol) if isinstance(symbol, str) else None for symbol in features["symbol"]]
    names = [
        original if own is None else own[0] if len(own) == 1 else None
        for own, original in zip(genes, features["original_name"], strict=True)
    ]
    labels = pd.DataFrame({"name": names, "has_symbol": [own is not None for own in genes]}, features.index)
    labels["id"] = pd.Series(
        [without_version(name).casefold() for name in features.index], features.index, object
    )
    labels["gene"] = (
        labels["name"].astype(object).map(lambda name: "~" + without_version(name).casefold(), "ignore")
    )
    return labels


def _shared_ids(cohorts: list[pd.DataFrame]) -> set[str]:
    """Find the ids that all have. Two platforms may both number their probes, so symbols may deny one."""
    ids = set.intersection(*(set(own["id"]) for own in cohorts))
    named = pd.concat([own[own["has_symbol"] & own["id"].isin(ids)] for own in cohorts])
    genes = named.groupby("id")["gene"].nunique()
    return ids - set(genes.index[genes > 1])

"""Find the features of a study that stand for another study's: by id, and otherwise by symbol."""

from collections.abc import Collection

from defpipe._reading.feature_ids import genes_named
from defpipe._study.gene_sets import NameIndex, gene_labels, id_labels
from defpipe._study.study import Study


class FeatureFinder:
    def __init__(self, study: Study) -> None:
        self._by_id = NameIndex(id_labels(study))
        self._by_gene = NameIndex(gene_labels(study))
        self._names = {name: j for j, name in enumerate(study.names)}
        self._genes: dict[int, set[str]] = {}
        for symbol, columns in study.by_symbol.items():
            for j in columns:
                self._genes.setdefault(j, set()).add(symbol.casefold())

    def find(self, name: str, symbol: str | None, usable: Collection[int]) -> list[int]:
        """Find the `usable` features that stand for one with this id and symbol."""
        genes = genes_named(symbol) if symbol else []
        folded = {gene.casefold() for gene in genes}
        # Two platforms may both number their probes, so an id counts only if the symbols do not deny it.
        same_id = [
            j
            for j in ([self._names[name]] if name in self._names else self._by_id.find(name))
            if j in usable and (not folded or not self._genes.get(j) or folded & self._genes[j])
        ]
        same_gene = (j for gene in genes or [name] for j in self._by_gene.find(gene))
        return sorted(same_id or {j for j in same_gene if j in usable})

"""Pair the matrix's feature ids with an annotation's, by the rules for samples and of gene databases."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from defpipe._reading.affixes import pair_by_parts
from defpipe._reading.formats.numbers import is_gap
from defpipe._reading.sample_ids import pair_ids

SEVERAL = " /// "  # between the symbols of a probe that has more than one, as Affymetrix writes them
# GENCODE adds _2 to the version of a gene that it has mapped to an older genome.
_VERSION = re.compile(r"^((?:ENS[A-Z]*|[NX][MR]_)\d+)\.\d+(_\d+)?")
_PROBE_DESIGN = re.compile(r"^(cg\d{8})_[TB][CO]\d+$")  # which the EPIC v2 array adds to a CpG's id
_RECORD_TYPE = re.compile(r"^(gene|rna|transcript)[-:](?=[A-Za-z])")  # as in GFF3's ID=gene-TP53
_WHOLE_WITH_POINT = re.compile(r"^(\d+)\.0$")
_BETWEEN_FIELDS = re.compile(r"\|| \(|\)$")
_NEARLY_ALL = 0.8


def without_version(name: str) -> str:
    """Remove the version from an Ensembl, RefSeq or CpG id: ENSG00000141510.18 becomes ENSG00000141510."""
    return _PROBE_DESIGN.sub(r"\1", _VERSION.sub(r"\1", name))


def genes_named(label: str) -> list[str]:
    """Split a label into its genes: 'A /// B' and 'HBA1;HBA2' name two each, but 'PIP1;1' names one."""
    genes = []
    for piece in label.split(SEVERAL.strip()):
        symbol = piece.strip()
        genes.append(symbol)
        members = [part.strip() for part in symbol.split(";") if part.strip()]
        if ";" in symbol and all(member[0].isalpha() for member in members):
            genes += members
    return list(dict.fromkeys(genes))


def match_plainly(features: Iterable[str], keys: Iterable[str]) -> dict[str, str]:
    """Find each feature's key: as it is spelt, without versions, or by a field of an id with several."""
    exact = {key: key for key in keys if not is_gap(key)}
    bare = {_bare(key.partition("|")[0]): key for key in reversed(exact) if "|" in key}
    bare |= {_bare(key): key for key in reversed(exact)}
    found = {}
    for name in features:
        key = exact.get(name)
        if not key:
            by_field = (bare.get(_bare(field)) for field in _fields(name))
            key = next(filter(None, by_field), None)
        if key:
            found[name] = key
    return found


def match_features(features: Sequence[str], keys: Sequence[str]) -> dict[str, str]:
    """Find each feature's key plainly, or else after the repairs that samples' ids get."""
    found = match_plainly(features, keys)
    taken = set(found.values())
    names = [name for name in dict.fromkeys(features) if name not in found]
    free = [key for key in dict.fromkeys(keys) if key not in taken and not is_gap(key)]
    if names and free:
        found |= {names[here]: free[there] for here, there in pair_ids(names, free).items()}
    return found


def match_by_affix(features: Sequence[str], keys: Sequence[str]) -> dict[str, str]:
    """Find keys that differ from nearly all the features by a prefix or suffix, as in hg38_ACTB."""
    names = list(dict.fromkeys(features))
    # The probe 1000_at is not the Entrez gene 1000, and descriptions are no ids.
    free = [key for key in dict.fromkeys(keys) if not (key.isdecimal() or is_gap(key) or " " in key)]
    pairs = pair_by_parts(names, free) if free else []
    partners = Counter(here for here, _ in pairs)
    found = {
        names[here]: free[there]
        for here, there in pairs
        if partners[here] == 1 and not names[here].isdecimal()
    }
    return found if len(set(found.values())) >= _NEARLY_ALL * min(len(names), len(free)) else {}


def _bare(name: str) -> str:
    """Strip an id of a record type such as 'gene-', of its version, and of a whole number's '.0'."""
    return _WHOLE_WITH_POINT.sub(r"\1", without_version(_RECORD_TYPE.sub("", name)))


def _fields(name: str) -> list[str]:
    """List an id and then its parts: 'TP53|7157' has 'TP53' and '7157'.

    Among many parts, as in GENCODE's transcript names, a number is only a length and is left out.
    """
    parts = [part for part in _BETWEEN_FIELDS.split(name) if part]
    if len(parts) < 2:
        return [name]
    return [name, *(part for part in parts if len(parts) == 2 or not part.isdecimal())]

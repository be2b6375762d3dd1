"""What samples' ids say of them: whose they are, and whether they are replicates or different things."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from defpipe._notices.notice import some
from defpipe._notices.study import SampleType

# R turns the dashes into points.
_TYPED_BARCODE = re.compile(r"(?i)(TCGA[-._]\w{2}[-._]\w{4}|TARGET[-._]\w{2}[-._][A-Z0-9]{6})([-._])(\d\d).*")
_GTEX_BARCODE = re.compile(r"(?i)(GTEX[-._][A-Z0-9]{4,5})[-._].+")
_SAMPLE_TYPE = re.compile(r"[-._]([01])\d[A-Z]$")  # TCGA's, after any id: 01A is a tumour and 11A a normal
_SERIAL = re.compile(r"(?=[A-Z]*\d+[A-Z])[A-Z0-9]{9,}")  # a flow cell's, whose letters are no words
_LETTERS = re.compile(r"[^\W\d_]+")
# Any other word may name a flow cell or a second run, and so a replicate.
_KIND_WORD = re.compile(
    r"t|n|nat|tumou?r|cancer|normal|adj(acent)?|primary|met(astasis)?|relapse|recurrence|lesion(al)?|healthy"
    r"|pre|post|before|after|baseline|(un)?treated|(un)?stim(ulated)?|ctrl|control|vehicle|dmso|mock|input|ip"
    r"|blood|pbmc|plasma|serum|skin|liver|lung|brain|muscle|heart|kidney|colon|adipose|marrow|stool"
    r"|counts?|reads|tpm|[fr]pkm|cpm|intensity|area|ratio|abundance|peptides|coverage|raw|norm(ali[sz]ed)?"
)
_MOST_REPLICATES = 12  # a larger group is one of cells


class Barcode(NamedTuple):
    """A sample's id in TCGA, TARGET or GTEx."""

    patient: str
    sample_type: str = ""  # two digits: 01 is a primary tumour, and 11 normal tissue
    pattern: str = ""  # for `exclude`: all samples of that type


def read_barcode(name: str) -> Barcode | None:
    """Parse a sample's id as a barcode of TCGA, TARGET or GTEx. None if it is not one."""
    if typed := _TYPED_BARCODE.fullmatch(name):
        patient, separator, sample_type = typed.groups()
        project = re.split(r"[-._]", patient)[0]
        any_patient = project + re.sub(r"[A-Za-z0-9]", "?", patient.removeprefix(project))
        return Barcode(patient, sample_type, f"{any_patient}{separator}{sample_type}*")
    plain = _GTEX_BARCODE.fullmatch(name)
    return Barcode(plain[1]) if plain else None


def are_unlike(names: Sequence[str]) -> bool:
    """Whether the ids of one patient's samples name different things, such as a tumour and its normal."""
    return len(_kinds(names)) > 1


def unlike_groups(groups: Iterable[Sequence[str]]) -> list[Sequence[str]]:
    """Find the groups that mix kinds of sample. Words count only if they part other groups too."""
    mixed = [(names, _kinds(names)) for names in groups if 1 < len(names) <= _MOST_REPLICATES]
    mixed = [(names, kinds) for names, kinds in mixed if len(kinds) > 1]
    recurrences = Counter(kinds for _, kinds in mixed)
    return [names for names, kinds in mixed if recurrences[kinds] > 1 or read_barcode(names[0])]


def commonest_type(names: Iterable[str]) -> SampleType | None:
    """Find the commonest type of tumour, or else of sample, among barcodes of several types."""
    barcodes = [barcode for barcode in map(read_barcode, names) if barcode and barcode.pattern]
    counts = Counter(barcode.sample_type for barcode in barcodes)
    if len(counts) < 2:
        return None
    kept = min(counts, key=lambda sample_type: (sample_type >= "10", -counts[sample_type], sample_type))
    patterns = sorted({barcode.pattern for barcode in barcodes if barcode.sample_type != kept})
    return SampleType(kept, kept < "10", some(patterns))


def _kinds(names: Sequence[str]) -> frozenset[frozenset[str]]:
    """Find the distinct sample types, or the distinct sets of telling words, among one donor's ids."""
    barcodes = [barcode for barcode in map(read_barcode, names) if barcode]
    if len(barcodes) == len(names):
        return frozenset(frozenset([barcode.sample_type]) for barcode in barcodes)
    types = [_SAMPLE_TYPE.search(name) for name in names]
    if all(types):
        return frozenset(frozenset([found[1]]) for found in types if found)
    words = [
        frozenset(
            word for word in _LETTERS.findall(_SERIAL.sub("", name).casefold()) if _KIND_WORD.fullmatch(word)
        )
        for name in names
    ]
    shared = frozenset.intersection(*words)
    return frozenset(words_of_id - shared for words_of_id in words)

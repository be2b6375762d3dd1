"""GTF and GFF3 files, of which only names and starts are read."""

import re
from contextlib import closing
from dataclasses import dataclass, replace
from urllib.parse import unquote

import pandas as pd

from defpipe._errors import InputError
from defpipe._reading.formats.source import Account, Source
from defpipe._reading.formats.streams import read_lines
from defpipe._reading.formats.tables import describe_features

_RECORD = re.compile(r"([^\t]+)\t[^\t]*\t([^\t]+)\t(\d+)\t\d+\t[^\t]+\t[-+.?]\t[^\t]+\t(.*)")
_WANTED = "gene_id|transcript_id|ID|gene_name|gene|Name|locus_tag|old_locus_tag"
# A GTF's value may hold a semicolon within its quotes. GFF3 escapes it.
_ATTRIBUTE = re.compile(rf'(?:^|;) *({_WANTED})(?:[ =]+"([^"]*)"|[ =]([^;]*))')
_ENTREZ_ID = re.compile(r"\bGeneID:(\d+)")
_PARTS = ("exon", "CDS", "UTR", "five_prime_utr", "three_prime_utr", "start_codon", "stop_codon")
_TAGS = ("locus_tag", "old_locus_tag")


@dataclass
class _Record:
    """A gene or a transcript, with the attributes of its first line."""

    chromosome: str
    start: int
    attributes: dict[str, str]
    entrez_id: str
    is_gene: bool = False

    @property
    def symbol(self) -> str:
        return (
            self.attributes.get("gene_name") or self.attributes.get("gene") or self.attributes.get("Name", "")
        )


def is_gtf(source: Source) -> bool:
    try:
        with closing(read_lines(replace(source, account=Account()))) as lines:
            first = next((text for _, text in lines if text.strip() and not text.startswith("#")), "")
            return _RECORD.match(first) is not None
    except InputError:  # a workbook, say, which the table reader knows
        return False


def read_gtf(source: Source) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Read a row for each gene and transcript; and the rows' keys of each kind, with "" for none."""
    found: dict[str, _Record] = {}
    has_genes = False
    for number, text in read_lines(source):
        if text.startswith("##FASTA"):
            break
        if not text.strip() or text.startswith("#"):
            continue
        if not (record := _RECORD.match(text)):
            raise source.error("this is not a GTF record of nine fields. Download the file again.", number)
        chromosome, kind, start, rest = record.groups()
        has_genes |= kind == "gene"
        if has_genes and kind in _PARTS:  # most of the file, and only needed where genes have no records
            continue
        attributes = {
            key: quoted or unquote(plain.strip()) for key, quoted, plain in _ATTRIBUTE.findall(rest)
        }
        gene = attributes.get("gene_id") or attributes.get("ID")
        for name in filter(None, (gene, attributes.get("transcript_id"))):
            if name not in found:
                entrez = _ENTREZ_ID.search(rest)
                found[name] = _Record(chromosome, int(start), attributes, entrez[1] if entrez else "")
                found[name].is_gene = name == gene and "Parent=" not in rest
            elif found[name].chromosome == chromosome:
                found[name].start = min(found[name].start, int(start))

    records = list(found.values())
    details = [
        ("symbol", [record.symbol for record in records]),
        ("chromosome", [record.chromosome for record in records]),
        ("start", [str(record.start) for record in records]),
    ]
    keys = {
        "id": list(found),
        **{tag: [record.attributes.get(tag, "") for record in records] for tag in _TAGS},
        "name": [record.symbol if record.is_gene else "" for record in records],
        "Entrez id": [record.entrez_id for record in records],
    }
    return describe_features(list(found), details), keys

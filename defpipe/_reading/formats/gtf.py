"""GTF and GFF3 files, of which only names and starts are read."""

import re
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple
from urllib.parse import unquote

import pandas as pd

from defpipe._errors import InputError
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import read_lines
from defpipe._reading.formats.tables import describe_features

_RECORD = re.compile(r"([^\t]+)\t[^\t]*\t([^\t]+)\t(\d+)\t\d+\t[^\t]+\t[-+.?]\t[^\t]+\t(.*)")
_WANTED = "gene_id|transcript_id|ID|gene_name|gene|Name|locus_tag|Parent"
# A GTF's value may hold a semicolon within its quotes. GFF3 escapes it.
_ATTRIBUTE = re.compile(rf'(?:^|;) *({_WANTED})(?:[ =]+"([^"]*)"|[ =]([^;]*))')
_OLD_TAG = re.compile(r'old_locus_tag[ =]"?([^";]+)')  # GTF repeats the key, and GFF3 lists the tags
_ENTREZ_ID = re.compile(r"\bGeneID:(\d+)")
_PARTS = ("exon", "CDS", "UTR", "five_prime_utr", "three_prime_utr", "start_codon", "stop_codon")


class _Record(NamedTuple):
    """A gene or a transcript."""

    chromosome: str
    start: int
    symbol: str
    is_gene: bool
    locus_tag: str
    old_locus_tags: list[str]
    entrez_id: str


def is_gtf(source: Source) -> bool:
    """Whether the file's first line, comments aside, is a record of GTF or GFF3."""
    try:
        with closing(read_lines(replace(source, notices=[]))) as lines:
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
                found[name] = _Record(
                    chromosome,
                    int(start),
                    _symbol(attributes, found),
                    is_gene=name == gene and "Parent" not in attributes,
                    locus_tag=attributes.get("locus_tag", ""),
                    old_locus_tags=[
                        tag for tags in _OLD_TAG.findall(rest) for tag in unquote(tags).split(",")
                    ],
                    entrez_id=next(iter(_ENTREZ_ID.findall(rest)), ""),
                )
            elif found[name].chromosome == chromosome and int(start) < found[name].start:
                found[name] = found[name]._replace(start=int(start))

    records = list(found.values())
    details = [
        ("symbol", [record.symbol for record in records]),
        ("chromosome", [record.chromosome for record in records]),
        ("start", [str(record.start) for record in records]),
    ]
    keys = {
        "id": list(found),
        "locus_tag": [record.locus_tag for record in records],
        "name": [record.symbol if record.is_gene else "" for record in records],
        "Entrez id": [record.entrez_id for record in records],
    }
    old_tags = zip_longest(*(record.old_locus_tags for record in records), fillvalue="")
    keys |= {f"old_locus_tag {number}": list(tags) for number, tags in enumerate(old_tags, 1)}
    return describe_features(list(found), details), keys


def _symbol(attributes: dict[str, str], earlier: dict[str, _Record]) -> str:
    """Find a record's gene symbol. Ensembl's GFF3 names a transcript TP53-201, and only its parent TP53."""
    parent = earlier.get(attributes.get("Parent", "").removeprefix("gene:"))
    inherited = parent.symbol if parent else ""
    return attributes.get("gene_name") or attributes.get("gene") or inherited or attributes.get("Name", "")

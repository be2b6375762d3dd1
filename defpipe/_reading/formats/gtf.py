"""GTF and GFF3 files, of which only names and starts are read."""

import re
from contextlib import closing
from dataclasses import replace

import pandas as pd

from defpipe._errors import InputError
from defpipe._reading.formats.source import Account, Source
from defpipe._reading.formats.streams import read_lines
from defpipe._reading.formats.tables import describe_features

_RECORD = re.compile(r"([^\t]+)\t[^\t]*\t([^\t]+)\t(\d+)\t\d+\t[^\t]+\t[-+.?]\t[^\t]+\t(.*)")
_ATTRIBUTE = re.compile(r'(?:^|;) *(gene_id|transcript_id|ID|gene_name|gene|Name)[ =]"?([^";]*)')
_PARTS = ("exon", "CDS", "UTR", "five_prime_utr", "three_prime_utr", "start_codon", "stop_codon")


def is_gtf(source: Source) -> bool:
    try:
        with closing(read_lines(replace(source, account=Account()))) as lines:
            first = next((text for _, text in lines if text.strip() and not text.startswith("#")), "")
            return _RECORD.match(first) is not None
    except InputError:  # a workbook, say, which the table reader knows
        return False


def read_gtf(source: Source) -> pd.DataFrame:
    """A row for each gene and transcript."""
    found: dict[str, tuple[str, str, int]] = {}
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
        own = dict(_ATTRIBUTE.findall(rest))
        symbol = own.get("gene_name") or own.get("gene") or own.get("Name", "")
        for name in filter(None, (own.get("gene_id") or own.get("ID"), own.get("transcript_id"))):
            first = found.setdefault(name, (symbol, chromosome, int(start)))
            if first[1] == chromosome and int(start) < first[2]:
                found[name] = (first[0], chromosome, int(start))
    columns = ([str(own[at]) for own in found.values()] for at in range(3))
    return describe_features(list(found), list(zip(("symbol", "chromosome", "start"), columns, strict=True)))

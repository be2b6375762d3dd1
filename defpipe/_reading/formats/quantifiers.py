"""Warnings about what counting programs write: transcripts in place of genes, and the wrong strand."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from defpipe._notices.files import NoLengthCorrection, TranscriptRows, WrongStrand
from defpipe._notices.notice import some
from defpipe._reading.formats.grid import Grid
from defpipe._reading.formats.source import Source

ESTIMATED_COUNTS = ("NumReads", "est_counts", "expected_count")
STRANDS = ("unstranded", "stranded_first", "stranded_second")
_GENE_ID = re.compile(r"ENS[A-Z]*G\d+.*|FBgn\d+|WBGene\d+")
# The right column assigns at least about as many reads as any other; a strand of an unstranded library, half.
_ENOUGH_READS = 0.7


class StrandUse(NamedTuple):
    """How well the column that was read suits one sample of STAR's, and which column would suit it best."""

    share: float  # the reads that the column which was read assigns to genes, over the best column's
    best: str


def check_transcripts(source: Source, first: Grid, ids: Sequence[str]) -> None:
    """Warn if salmon's, kallisto's or RSEM's files have a row for each transcript."""
    if not set(ESTIMATED_COUNTS).intersection(first.header):
        return
    by_gene = "genes" in first.source.path.name.split(".") or first.header[0] == "gene_id"
    if by_gene or sum(bool(_GENE_ID.fullmatch(name)) for name in ids) > len(ids) / 2:
        source.tell(NoLengthCorrection())
        return
    source.tell(TranscriptRows(some(ids)))


def strand_use(grid: Grid, column: str) -> StrandUse | None:
    """Compare a column of STAR's file with the others, by the reads that each leaves in N_noFeature."""
    if column not in STRANDS or not set(STRANDS) <= set(grid.header):
        return None
    counts = grid.values[:, [grid.header.index(strand) for strand in STRANDS]]
    is_gene = ~np.char.startswith(np.array(grid.text(0), str), "N_")
    assigned = dict(zip(STRANDS, np.nansum(counts[is_gene], axis=0), strict=True))
    most = max(assigned.values())
    if not most:
        return None
    stranded = max(STRANDS[1:], key=assigned.__getitem__)
    best = stranded if assigned[stranded] >= _ENOUGH_READS * most else "unstranded"
    return StrandUse(assigned[column] / most, best)


def check_strand(source: Source, column: str, uses: dict[str, StrandUse | None]) -> None:
    """Warn of the samples whose reads are mostly on the other strand."""
    poor = {sample: use for sample, use in uses.items() if use and use.share < _ENOUGH_READS}
    if not poor:
        return
    choices = {use.best for use in uses.values() if use}
    share = float(np.median([use.share for use in poor.values()]))
    source.tell(WrongStrand(column, share, some(poor), choices.pop() if len(choices) == 1 else "unstranded"))

"""GCT 1.2 and 1.3: a declared size, then features in rows, with annotations on both sides."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from defpipe._notices.files import GctVersion
from defpipe._reading.formats import limits
from defpipe._reading.formats.delimited import separate
from defpipe._reading.formats.grid import Rows, split, to_grid, to_sheet
from defpipe._reading.formats.layout import features_in_rows
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import Line
from defpipe._reading.formats.tables import Assay, Sheet

SIGNATURE = re.compile(r'"?#1\.[23]"?[\s,;"]*$')
# The Connectivity Map's mark for a missing annotation.
_CMAP_GAPS = ["-666", "-666.0", "-666.00"]


def read_gct(source: Source, lines: Iterator[Line]) -> Assay:
    """Read a GCT file, and check it against the size that it declares."""
    rows = (row for row in separate(source, lines)[1] if row[1].strip())
    source.tell(GctVersion(next(rows)[1].strip()[1:]))
    n_features, n_samples, n_details, n_annotations = _declared(source, next(rows, (2, "")))
    limits.check_shape(source, n_features + n_annotations, n_samples + n_details)
    line, text = next(rows, (3, ""))
    header = split(text.rstrip())
    first_sample = 1 + n_details
    if len(header) != first_sample + n_samples:
        raise source.error(
            f"the file declares {n_samples:,} samples but its header has {len(header[first_sample:]):,}. "
            "Correct the second line, or download the file again.",
            line,
        )
    annotations = to_sheet(source, Rows(header, islice(rows, n_annotations)))
    grid = to_grid(source, Rows(header, rows), first_sample)
    if len(grid.values) != n_features:
        raise source.error(
            f"the file declares {n_features:,} features but has {len(grid.values):,}. "
            "It may be truncated: download it again, or correct the second line."
        )
    # GTEx and others keep the symbol under Description.
    if (
        n_details == 1
        and header[1].lower() == "description"
        and not any(" " in cell for cell in grid.text(1))
    ):
        grid = replace(grid, header=[header[0], "symbol", *header[2:]])
    assay = features_in_rows(grid, 0, range(1, first_sample))
    return replace(assay, annotations=_by_sample(annotations, first_sample) if n_annotations else None)


def _declared(source: Source, row: Line) -> list[int]:
    """Read the numbers of features, samples, feature annotations and sample annotations from line 2.

    Version 1.2 gives only the first two, and has one column of descriptions.
    """
    line, text = row
    sizes = text.split()
    if len(sizes) not in (2, 4) or not all(re.fullmatch(r"[0-9]{1,18}", size) for size in sizes):
        raise source.error("a GCT file must give its numbers of rows and columns here. Add them.", line)
    return [*map(int, sizes), 1, 0][:4]


def _by_sample(annotations: Sheet, first_sample: int) -> Sheet:
    """Turn GCT 1.3's rows of sample annotations into a sheet with a row for each sample."""
    cells = annotations.table.to_numpy(object)[:, first_sample:].T
    index = range(first_sample, first_sample + len(cells))
    table = pd.DataFrame(
        np.where(np.isin(cells, _CMAP_GAPS), "", cells), index, annotations.text(0), dtype=object
    )
    return Sheet(annotations.source, table, annotations.lines_of(0)[np.newaxis])

"""A folder with a file for each sample, from HTSeq, STAR, GDC, featureCounts, salmon, kallisto or RSEM."""

import re
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._errors import listing
from defpipe._reading.formats import limits
from defpipe._reading.formats.delimited import separate
from defpipe._reading.formats.grid import Grid, Rows, split, to_grid
from defpipe._reading.formats.numbers import is_number
from defpipe._reading.formats.source import Account, Source
from defpipe._reading.formats.streams import read_lines
from defpipe._reading.formats.tables import Assay, describe_features
from defpipe._terminal import counted

_COUNTS = ("NumReads", "est_counts", "expected_count", "unstranded")
_STAR = ["gene_id", "unstranded", "stranded_first", "stranded_second"]
_ENDING = re.compile(
    r"(?i)([._-]?(ReadsPerGene\.out|quant(\.genes)?|abundance)|\.rna_seq\.\w+|\.(genes|isoforms)(?=\.results)"
    r"|[._](htseq|featureCounts|counts?))*(\.(txt|tsv|csv|tab|sf|results|out))?(\.(gz|bz2|xz|zst))?$"
)


def read_sample_folder(source: Source, files: list[Path]) -> Assay:
    own = [path.resolve() for path in (source.options.samples, source.options.annotation) if path]
    files = [path for path in files if path.resolve() not in own]
    if len(files) < 2:
        raise source.error(
            f"this folder has {counted(len(files), 'file')} of values. Give a matrix, or a file for each "
            "sample."
        )
    first = _read(source, files[0])
    ids, name = first.text(0), first.header[_column(first)]
    limits.check_shape(source, len(files), len(ids))
    values = np.empty((len(files), len(ids)))
    for row, grid in enumerate(chain([first], (_read(source, path) for path in files[1:]))):
        values[row] = _values(grid, first)
    others = [own for own in first.header[1:] if own != name]
    taken = f"column {name!r}" if name in (*_COUNTS, source.options.layer) else "last column"
    choice = f"; `layer` can choose {listing(others, 10)} instead" if others else ""
    source.note(
        f"{source.path.name} has {len(files):,} files like {files[0].name}, read from their {taken}{choice}."
    )
    details = [(own, first.text(at)) for at, own in enumerate(first.header) if at and first.roles[at]]
    return Assay(
        source, values, pd.Series(_sample_names(files), dtype=object), describe_features(ids, details)
    )


def _read(source: Source, path: Path) -> Grid:
    source = replace(source, path=path, account=Account(warnings=source.account.warnings))
    with closing(read_lines(source)) as lines:
        rows = (row for row in separate(source, lines)[1] if row[1].strip() and not row[1].startswith("#"))
        if (top := next(rows, None)) is None:
            raise source.error("the file is empty. Run the counting again, or take it out of the folder.")
        header = split(top[1])
        if is_number(header[-1]):  # HTSeq and STAR write no header
            star = len(header) == len(_STAR) and all(map(is_number, header[1:]))
            names = ["gene_id", "gene_name", *[""] * len(header)][: len(header) - 1]
            header = _STAR if star else [*names, "count"]
            return to_grid(source, Rows(header, chain([top], rows)))
        return to_grid(source, Rows(header, rows))


def _column(grid: Grid) -> int:
    if layer := grid.source.options.layer:
        if layer not in grid.header[1:]:
            raise grid.source.error(
                f"it has no column {layer!r}. Set `layer` to one of {listing(grid.header[1:], 10)}."
            )
        return grid.header.index(layer)
    if named := [grid.header.index(name) for name in _COUNTS if name in grid.header]:
        return named[0]
    numeric = [
        at for at, role in enumerate(grid.roles) if at and not role and not np.isnan(grid.values[:, at]).all()
    ]
    if len(numeric) != 1:
        raise grid.source.error(
            f"it has {counted(len(numeric), 'column')} of values, so it is not one sample's counts. Take it "
            "out of the folder, or set `layer` to the column to read."
        )
    return numeric[0]


def _values(grid: Grid, first: Grid) -> np.ndarray:
    """In the order of the first file's features."""
    column, ids, wanted = _column(grid), grid.text(0), first.text(0)
    if grid.header[:-1] != first.header[:-1]:
        raise grid.source.error(
            f"its columns are not those of {first.source.path}. Count every sample the same way."
        )
    for row, _, text in grid.words[grid.words["column"] == column].itertuples(index=False):
        raise grid.source.error(
            f"{ids[row]!r} is {text!r}, not a number. Write a number or NA.", grid.lines[row]
        )
    if ids == wanted:
        return grid.values[:, column]
    if sorted(ids) != sorted(wanted) or len(set(ids)) < len(ids):
        raise grid.source.error(
            f"its genes differ from those of {first.source.path}: "
            f"{listing(sorted(set(ids) ^ set(wanted)), 3) or 'some repeat'}. Count every sample against the "
            "same annotation, and check that the files are complete."
        )
    return grid.values[pd.Index(ids).get_indexer(wanted), column]


def _sample_names(files: list[Path]) -> list[str]:
    """The files' names without their endings or, where those do not tell them apart, their folders'."""
    names = [_ENDING.sub("", path.name, count=1) for path in files]
    return names if all(names) and len(set(names)) == len(names) else [path.parent.name for path in files]

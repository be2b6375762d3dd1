"""A folder with a file for each sample, from HTSeq, STAR, GDC, featureCounts, salmon, kallisto or RSEM."""

import re
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._errors import counted, listing
from defpipe._notices.files import SampleFilesRead
from defpipe._notices.notice import some
from defpipe._reading.formats import limits, quantifiers
from defpipe._reading.formats.delimited import separate
from defpipe._reading.formats.grid import Grid, Rows, split, to_grid
from defpipe._reading.formats.layout import id_columns, text_columns
from defpipe._reading.formats.numbers import is_number
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import first_bytes, read_lines
from defpipe._reading.formats.tables import Assay, describe_features
from defpipe._reading.formats.unsupported import refuse_unsupported
from defpipe._reading.formats.vocabulary import ID_ROLES, is_summary, role_of

_COUNTS = (*quantifiers.ESTIMATED_COUNTS, "unstranded")
_STAR = ["gene_id", *quantifiers.STRANDS]
_ENDING = re.compile(
    r"(?i)([._-]?(ReadsPerGene\.out|quant(\.genes)?|abundance)|\.rna_seq\.\w+|\.(genes|isoforms)(?=\.results)"
    r"|[._](htseq|featureCounts|counts?))*(\.(txt|tsv|csv|tab|sf|results|out))?(\.(gz|bz2|xz|zst))?$"
)


def read_sample_folder(source: Source, files: list[Path]) -> Assay:
    """Merge a file for each sample into one assay, in the order of the first file's features."""
    other_inputs = [path.resolve() for path in (source.options.samples, source.options.annotation) if path]
    files = [path for path in files if path.resolve() not in other_inputs]
    if len(files) < 2:
        raise source.error(
            f"this folder has {counted(len(files), 'file')} of values. Give a matrix, or a file for each "
            "sample."
        )
    first = _read(source, files[0])
    id_column = next(iter(id_columns(first, text_columns(first))), 0)
    ids = first.text(id_column)
    name = first.header[_column(first)]
    limits.check_shape(source, len(files), len(ids))
    values = np.empty((len(files), len(ids)))
    samples = _sample_names(source.path, files)
    headings = {}
    strand_uses = {}
    for row, grid in enumerate(chain([first], (_read(source, path) for path in files[1:]))):
        values[row] = _values(grid, first, id_column)
        headings[grid.header[_column(grid)]] = grid.source.path.name
        strand_uses[samples[row]] = quantifiers.strand_use(grid, name)
    if 1 < len(headings) < len(files):  # they may be the samples' names, but then all differ
        raise source.error(
            f"its files hold different things: {listing(headings.values())} have {listing(headings)}. Count "
            "every sample the same way."
        )
    others = [heading for heading in first.header[1:] if heading != name]
    taken = name if name in (*_COUNTS, source.options.layer) else None
    source.tell(SampleFilesRead(some(file.name for file in files), taken, some(others)))
    quantifiers.check_transcripts(source, first, ids)
    quantifiers.check_strand(source, name, strand_uses)
    details = [
        (heading, first.text(at))
        for at, heading in enumerate(first.header)
        if at != id_column and first.roles[at]
    ]
    return Assay(source, values, pd.Series(samples, dtype=object), describe_features(ids, details))


def _read(source: Source, path: Path) -> Grid:
    """Read one sample's file as a grid. Its doubts are kept, but not its decisions."""
    source = replace(source, path=path, is_quiet=True)
    refuse_unsupported(source, first_bytes(source))
    with closing(read_lines(source)) as lines:
        rows = (row for row in separate(source, lines)[1] if row[1].strip() and not row[1].startswith("#"))
        if (top := next(rows, None)) is None:
            raise source.error("the file is empty. Run the counting again, or take it out of the folder.")
        header = split(top[1])
        if is_number(header[-1]) and role_of(header[0]) not in ID_ROLES:  # HTSeq and STAR write no header
            return to_grid(source, Rows(_header_for(header), chain([top], rows)))
        return to_grid(source, Rows(header, rows))


def _header_for(cells: list[str]) -> list[str]:
    """Make up a header for a file that has none, from the cells of its first row."""
    if len(cells) == len(_STAR) and is_summary(cells[0]):
        return _STAR
    names = ["gene_id", *(f"column {at + 1}" for at in range(1, len(cells)))]
    if len(cells) > 2 and not is_number(cells[1]):
        names[1] = "gene_name"
    return names


def _column(grid: Grid) -> int:
    """Find the column of values: the one in `layer`, a program's counts, or the only one with numbers."""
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
            f"it has {counted(len(numeric), 'column')} of values. If it is one sample's file, set `layer` to "
            f"one of {listing([grid.header[at] for at in numeric] or grid.header[1:], 10)}; if not, take it "
            "out of the folder."
        )
    return numeric[0]


def _values(grid: Grid, first: Grid, id_column: int) -> np.ndarray:
    """Take one sample's values in the order of the `first` file's features, refusing a file unlike that."""
    if grid.header[:-1] != first.header[:-1]:
        raise grid.source.error(
            f"its columns are not those of {first.source.path}. Count every sample the same way, and keep "
            "other files out of the folder."
        )
    column = _column(grid)
    ids = grid.text(id_column)
    wanted = first.text(id_column)
    words = grid.words[grid.words["column"] == column]
    if not words.empty:
        row, _, text = next(words.itertuples(index=False))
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


def _sample_names(folder: Path, files: list[Path]) -> list[str]:
    """Name the samples by their files without endings or, where those do not differ, by their folders."""
    names = [_ENDING.sub("", path.name, count=1) for path in files]
    if all(names) and len(set(names)) == len(names):
        return names
    names = [path.parent.name for path in files]
    return names if len(set(names)) > 1 else [path.relative_to(folder).parts[0] for path in files]

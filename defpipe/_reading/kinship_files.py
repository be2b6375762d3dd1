"""Read a kinship whose ids are in a file beside it: PLINK's, GCTA's, fastGWA's or SAIGE's."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions
from defpipe._notices.notice import Notice
from defpipe._reading.formats.files import kinship_id_file
from defpipe._reading.formats.numbers import is_gap
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import read_lines, unpacked_path
from defpipe._reading.kinship import Kinship, check_size, rounding_of, symmetric
from defpipe._reading.kinship_tables import read_kinship_table

LARGEST_CUT_OFF = 0.125  # second-degree relatives are kept by any that is in use


def read_kinship(path: Path, options: InputOptions, notices: list[Notice]) -> Kinship:
    """Read a kinship in any of the formats. Of the `options`, only those about text apply."""
    source = Source.beside(path, "kinship", options, notices)
    id_file = kinship_id_file(path)
    if id_file is None:
        return read_kinship_table(source)
    spellings = _read_ids(replace(source, path=id_file))
    ids = spellings[0]
    endings = path.name.removeprefix(id_file.stem)
    if endings.startswith(".sp"):
        return _read_sparse(source, spellings)
    if ".mtx" in path.suffixes:
        return _read_matrix_market(source, spellings)
    check_size(str(path), len(ids))
    values = _read_binary(source, len(ids)) if endings.startswith(".bin") else _read_rows(source, len(ids))
    if not np.triu(values, 1).any():  # only the lower triangle was stored
        values += np.tril(values, -1).T
    return Kinship(str(path), symmetric(str(path), values, ids), spellings, rounding_of(values))


def _read_ids(source: Source) -> list[list[str]]:
    """Read an id file, and list the ways to write its ids: the IID alone, and joined to the FID."""
    rows = [cells for _, cells in _split_lines(source)]
    names = ["FID", "IID"] if rows and len(rows[0]) > 1 else ["IID"]
    if rows and rows[0][0] in ("#FID", "#IID", "FID", "IID"):
        names = [name.removeprefix("#") for name in rows.pop(0)]
    if not rows or "IID" not in names or any(len(cells) != len(rows[0]) for cells in rows):
        raise source.error("each line should have a family's id and an individual's. Write the file again.")
    columns = dict(zip(names, map(list, zip(*rows, strict=True)), strict=False))
    if "FID" not in columns:
        return [columns["IID"]]
    pairs = list(zip(columns["FID"], columns["IID"], strict=True))
    return [columns["IID"], *([joint.join(pair) for pair in pairs] for joint in "_:")]


def _split_lines(source: Source) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the words of each line that is not blank."""
    with closing(read_lines(source)) as lines:
        yield from ((line, text.split()) for line, text in lines if text.strip())


def _read_rows(source: Source, count: int) -> np.ndarray:
    """Read PLINK's text: a line for each individual, either whole or up to the diagonal."""
    values = np.zeros((count, count))
    row = -1
    is_square = False
    for row, (line, cells) in enumerate(_split_lines(source)):
        is_square = is_square or (row == 0 and len(cells) > 1)
        if row >= count or len(cells) != (count if is_square else row + 1):
            raise source.error(
                f"this line has {len(cells):,} values, which fits neither a square nor a lower triangle for "
                f"the {count:,} individuals in the id file. Check that the two files belong together.",
                line,
            )
        values[row, : len(cells)] = _numbers(source, line, cells)
    if row + 1 < count:
        raise source.error(
            f"it has {row + 1:,} lines, but the id file has {count:,} individuals. Check that it is complete."
        )
    return values


def _numbers(source: Source, line: int, cells: list[str]) -> np.ndarray:
    """Parse a line's cells, with NaN for a gap."""
    try:
        return np.array(cells, float)
    except ValueError:
        numbers = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(float)
    if words := [
        cell for cell, value in zip(cells, numbers, strict=True) if value != value and not is_gap(cell)
    ]:
        raise source.error(f"{words[0]!r} is not a number. Write the file again.", line)
    return numbers


def _read_binary(source: Source, count: int) -> np.ndarray:
    """Read a lower triangle or a square, row by row, in single or double precision. Its size says which."""
    triangle = count * (count + 1) // 2
    layouts = {cells * width: (cells, f"<f{width}") for cells in (count**2, triangle) for width in (8, 4)}
    with source.parsing("a binary kinship"), unpacked_path(source) as path:
        size = path.stat().st_size
        if size not in layouts:
            raise source.error(
                f"it has {size:,} bytes, but the {count:,} individuals in the id file need "
                f"{4 * triangle:,} as a lower triangle in single precision. Check that it is complete, and "
                "that the two files belong together."
            )
        cells, kind = layouts[size]
        stored = np.fromfile(path, kind)
    if cells > triangle:
        return stored.reshape(count, count).astype(float)
    values = np.zeros((count, count))
    values[np.tri(count, dtype=bool)] = stored
    return values


def _read_sparse(source: Source, spellings: list[list[str]]) -> Kinship:
    """Read fastGWA's lines of two places in the id file, which count from 0, and their relatedness."""
    from scipy import sparse

    count = len(spellings[0])
    entries: dict[tuple[int, int], float] = {}
    for line, cells in _split_lines(source):
        if len(cells) != 3 or not all(cell.isdecimal() and int(cell) < count for cell in cells[:2]):
            raise source.error(
                f"each line should have two whole numbers from 0 to {count - 1:,}, for two lines of the id "
                "file, and then their relatedness. Check that the two files belong together.",
                line,
            )
        first, second = sorted(map(int, cells[:2]))
        value = float(_numbers(source, line, cells[2:])[0])
        if abs(entries.setdefault((first, second), value) - value) > 1e-6:
            raise source.error("it is not symmetric: an earlier line gives this pair another value.", line)
    for individual in range(count):
        entries.setdefault((individual, individual), np.nan)
    entries |= {(second, first): value for (first, second), value in entries.items()}
    values = sparse.csr_array((list(entries.values()), tuple(zip(*entries, strict=True))), (count, count))
    return Kinship(str(source.path), values, spellings, cut_off=_cut_off(values))


def _read_matrix_market(source: Source, spellings: list[list[str]]) -> Kinship:
    """Read SAIGE's sparse matrix."""
    from scipy import io, sparse

    ids = spellings[0]
    with source.parsing("a Matrix Market file"), unpacked_path(source) as path:
        if io.mminfo(path)[:2] != (len(ids), len(ids)):
            raise source.error(
                f"it has not a row and a column for each of the {len(ids):,} individuals in the id file. "
                "Check that the two files belong together."
            )
        values = sparse.csr_array(io.mmread(path), dtype=float)
    return Kinship(
        str(source.path), symmetric(str(source.path), values, ids), spellings, cut_off=_cut_off(values)
    )


def _cut_off(values: Any) -> float:
    """Tell below what a sparse kinship's entries were left out, by the least that it kept."""
    return float(np.nanmin(np.abs(values.data[values.data != 0]), initial=LARGEST_CUT_OFF))

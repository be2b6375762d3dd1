"""Read a kinship that is a table and holds its own ids: on both sides, or on one."""

import re
from contextlib import closing

import numpy as np

from defpipe._errors import InputError
from defpipe._reading.formats.delimited import read_delimited
from defpipe._reading.formats.detect import file_format, read_matrix_file
from defpipe._reading.formats.grid import Grid, to_grid
from defpipe._reading.formats.layout import text_columns
from defpipe._reading.formats.numbers import GAPS_AMONG_NUMBERS, is_number, remedy_for
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import read_lines
from defpipe._reading.kinship import Kinship, check_size, from_square
from defpipe._reading.sample_ids import pair_ids
from defpipe._reading.variable_types import read_numbers

_MAKE_REL = "Make a relationship matrix with `plink2 --make-rel`, and give its .rel file."
_BY_ENDING = {
    r"id|N\.bin|sampleIDs\.txt": "this file does not hold the kinship. Name the one beside it that does.",
    r"king(\.bin)?|kin0?": f"these are KING's kinship coefficients, which are no covariance. {_MAKE_REL}",
    "genome": f"this is PLINK's list of pairs, whose PI_HAT is no covariance. {_MAKE_REL}",
    "grm": "this is GCTA's list of pairs. Convert it with `gcta --grm-gz NAME --make-grm --out NAME`, and "
    "give the .grm.bin file.",
}
_PARENT = re.compile(r"(?i)(dam|sire|mother|father|mom|dad|[mp]at(ernal)?|parent.?\d)([\W_]?id)?")
_PEDIGREE = (
    "this is a pedigree, not a matrix. Make the matrix in R, with "
    "`write.csv(kinship2::kinship(id, father, mother), 'kinship.csv')`. Or name the family in `groups`."
)
_PAIRS = (
    "this is a list of pairs, not a square table. With each individual paired with itself too, convert it in "
    "pandas: `half = pairs.pivot(index=FIRST_ID, columns=SECOND_ID, values=VALUE)`, and then "
    "`half.combine_first(half.T).fillna(0).to_csv('kinship.csv')`."
)


def read_kinship_table(source: Source) -> Kinship:
    """Read a square table whose ids are in its header, in any one column, or in both."""
    for ending, message in _BY_ENDING.items():
        if re.search(rf"\.({ending})(\.(gz|bz2|xz|zst))?$", source.path.name):
            raise source.error(message)
    grid = _read_grid(source)
    origin = str(source.path)
    height, width = grid.values.shape
    text = text_columns(grid)
    if (id_column := _column_like_header(grid)) is not None:
        labels = {id_column, *text, *(at for at, name in enumerate(grid.header) if name.lstrip("#") == "FID")}
        columns = [at for at in range(width) if at not in labels]
        return from_square(
            origin, _numbers(grid, columns), grid.text(id_column), [grid.header[at] for at in columns]
        )
    if width == height and not text:
        return from_square(origin, _numbers(grid, [*range(width)]), grid.header, grid.header)
    if width == height + 2 and all(map(is_number, grid.header[1:])):  # the header is the first row
        first_row, _ = read_numbers(source, grid.header[1:], np.zeros(width - 1, int))
        ids = [grid.header[0], *grid.text(0)]
        return from_square(origin, np.vstack([first_row, _numbers(grid, [*range(1, width)])]), ids, ids)
    if error := _name_other_form(grid, text):
        raise error
    return from_square(origin, grid.values[:, 1:], grid.text(0), grid.header[1:])


def _read_grid(source: Source) -> Grid:
    """Read the table's cells. Text that is too wide is refused by its header."""
    if file_format(source) == "delimited":
        with closing(read_lines(source)) as lines:
            rows = read_delimited(source, lines)
            check_size(str(source.path), len(rows.header) - 1)
            return to_grid(source, rows)
    grid = read_matrix_file(source)
    if not isinstance(grid, Grid):
        raise source.error("this is an expression matrix, not a kinship. Give it as `matrix`.")
    check_size(str(source.path), len(grid.values))
    return grid


def _column_like_header(grid: Grid) -> int | None:
    """Find the column that has the header's ids, if any has most of them."""
    distinct = {at: [*dict.fromkeys(cells)] for at, cells in grid.labels.items()}
    # A column of values repeats a header of values, but has fractions.
    counts = {
        at: len(pair_ids(ids, grid.header))
        for at, ids in distinct.items()
        if not (grid.values[:, at] > np.floor(grid.values[:, at])).any()
    }
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best is not None and counts[best] > max(grid.values.shape) / 2 else None


def _numbers(grid: Grid, columns: list[int]) -> np.ndarray:
    """Take some columns' values, and refuse a word among them."""
    for row, column, word in grid.words[grid.words["column"].isin(columns)].itertuples(index=False):
        if word.lower() not in GAPS_AMONG_NUMBERS:
            raise grid.source.error(
                f"{word!r} is not a number. {remedy_for(word)}", grid.lines[row], column + 1
            )
    return grid.values[:, columns]


def _name_other_form(grid: Grid, text: list[int]) -> InputError | None:
    """Make the error for a table that is a bare matrix, a pedigree or a list of pairs."""
    height, width = grid.values.shape
    if width == height + 1 and all(map(is_number, grid.header)):
        return grid.source.error(
            "it has no ids. Put the samples' ids in a header or in a first column. For a bare matrix, "
            "name the file kinship.rel, and list the ids in kinship.rel.id."
        )
    if any(map(_PARENT.fullmatch, grid.header)) or grid.source.path.suffix in (".fam", ".ped"):
        return grid.source.error(_PEDIGREE)
    if height > width and (len(text) > 1 or len(set(grid.text(0))) < height):
        return grid.source.error(_PAIRS)
    return None

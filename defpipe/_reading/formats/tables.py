"""What the readers return: a sheet of variables, or an assay of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from defpipe._errors import InputError
from defpipe._notices.files import UnreadPositions
from defpipe._reading.formats.numbers import cell_text, is_gap, is_number
from defpipe._reading.formats.positions import read_chromosome, read_positions
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.vocabulary import Role, is_baseline, role_of

_SYMBOL_AND_NUMBER = re.compile(r"([^\s?|]+)(?: \(\d+\)|\|\d+)")


@dataclass(frozen=True)
class Sheet:
    """Variables in columns. Cells are text, unless the format has types of its own."""

    source: Source
    table: pd.DataFrame
    lines: np.ndarray | int = 0
    """Broadcasts to the line of each cell; 0 where the format has no lines."""
    by_position: bool = False

    @property
    def names(self) -> list[str]:
        return list(self.table.columns)

    def text(self, column: int) -> list[str]:
        """Return a column's cells as text, with "" for a missing value."""
        return texts(self.table.iloc[:, column])

    def lines_of(self, column: int) -> np.ndarray:
        """Return the file's line for each cell of a column."""
        return np.broadcast_to(self.lines, self.table.shape)[:, column]

    def transposed(self) -> "Sheet":
        """Turn round a sheet whose file has the variables in rows and the samples in its header."""
        cells = np.vstack([np.array(self.names, object), self.table.to_numpy(object)]).T
        table = pd.DataFrame(cells[1:], columns=[cell_text(name) for name in cells[0]], dtype=object)
        lines = np.append(0, self.lines_of(0))
        return replace(self, table=table, lines=lines[np.newaxis])


@dataclass(frozen=True)
class Assay:
    """A matrix file's content, with samples in rows.

    `values` may have rows and columns that are neither samples nor features. The indexes of `samples`,
    `features` and `annotations` are positions in it, so nothing is copied until the choice is final.
    """

    source: Source
    values: np.ndarray | SparseValues
    samples: pd.Series
    features: pd.DataFrame
    """original_name, symbol, chromosome and position."""
    annotations: Sheet | None = None
    words: pd.DataFrame | None = None
    """sample, feature and text of the cells that are neither numbers nor gaps."""
    lines: np.ndarray | int = 0
    columns: np.ndarray | int = 0
    """These two broadcast to each value's place in the file."""
    set_aside: tuple[str, ...] = ()
    """The names of what is known to be neither a sample nor a feature."""
    features_in_rows: bool = False
    kept_names: dict[int, str] = field(default_factory=dict)
    """Names such as 'U6#2', by position, that stay though another U6 is left out."""

    def lines_of(self, feature: int) -> np.ndarray:
        """Return the file's line for each of a feature's values."""
        return np.broadcast_to(self.lines, self.values.shape)[:, feature]

    def column(self, feature: int) -> np.ndarray:
        """Return one feature's values in the samples."""
        rows = self.samples.index.to_numpy()
        if isinstance(self.values, SparseValues):
            return self.values.take(rows, np.array([feature])).dense()[:, 0]
        return self.values[rows, feature]

    def error_at(self, sample: int, feature: int, problem: str) -> InputError:
        """Make an error that names one value's feature and sample, and its place in the file."""
        column = np.broadcast_to(self.columns, self.values.shape)[sample, feature]
        cell = f"{self.features.at[feature, 'original_name']!r} of sample {self.samples[sample]!r}"
        return self.source.error(f"{cell} {problem}", self.lines_of(feature)[sample], column)

    def error_at_sample(self, sample: int, message: str) -> InputError:
        """Make an error at the sample's line, or at its column, whichever it has to itself."""
        line, column = (
            place[sample, 0] if np.shape(place) == (self.values.shape[0], 1) else 0
            for place in map(np.asarray, (self.lines, self.columns))
        )
        return self.source.error(message, line, column)


def texts(column: pd.Series) -> list[str]:
    """Write each cell as it would stand in a text file, with "" for a gap."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.array([*map(cell_text, column.cat.categories), ""], object)[column.cat.codes].tolist()
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if absent else cell_text(cell) for cell, absent in cells]


def describe_features(
    ids: Sequence[str], details: Sequence[tuple[str, Sequence[str]]] = (), source: Source | None = None
) -> pd.DataFrame:
    """Make the table of features, with the symbols and places found among the named columns `details`.

    Positions that cannot be read are left empty, with a warning to the `source`.
    """
    by_role = {role_of(name): cells for name, cells in reversed(details)}
    symbols = by_role.get(Role.SYMBOL) or [_symbol_within(name) for name in ids]
    chromosomes = by_role.get(Role.CHROMOSOME)
    starts = by_role.get(Role.START)
    semicolons = bool(source and source.semicolons)
    positions, unread = read_positions(starts, semicolons) if starts else (None, [])
    if source and starts and unread:
        source.tell(UnreadPositions(ids[unread[0]], starts[unread[0]], len(unread)))
    nothing = [None] * len(ids)
    columns = {
        "original_name": ids,
        "symbol": [cell if cell and not is_gap(cell) else None for cell in symbols],
        "chromosome": [*map(read_chromosome, chromosomes)] if chromosomes else nothing,
    }
    return pd.DataFrame(columns, dtype=object).assign(position=pd.array(positions or nothing, "Int64"))


def _symbol_within(name: str) -> str:
    """Take the symbol from DepMap's 'TP53 (7157)' or TCGA's 'TP53|7157'. Other ids give an empty one."""
    match = _SYMBOL_AND_NUMBER.fullmatch(name)
    return match[1] if match else ""


def note_order(source: Source, name: str, levels: Sequence[object], ordered: bool) -> None:
    """Record a categorical variable's order of levels in the source, if someone seems to have chosen it."""
    names = [cell_text(level) for level in levels]
    if is_chosen_order(names, ordered) and len(set(names)) == len(names):
        source.orders[name] = names


def is_chosen_order(names: list[str], ordered: bool) -> bool:
    """Whether a categorical's order is declared, or else is not alphabetical and has no baseline."""
    return ordered or (
        names != sorted(names) and not any(is_baseline(name) or is_number(name) for name in names)
    )

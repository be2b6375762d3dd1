"""Tables as the page shows them: text in every cell, so that the script and the template format nothing."""

from collections.abc import Callable, Iterable
from math import isinf, isnan
from typing import NamedTuple

import numpy as np
import pandas as pd

LISTED = 2_000  # rows of a table other than the features'


class Cells(NamedTuple):
    """One column of a table, as text."""

    heading: str
    cells: list[str]
    numeric: bool
    is_shown: bool = True  # or else it serves downloads, searches and verdicts


class Table(NamedTuple):
    columns: list[Cells]
    rows: list[tuple[str, ...]]
    marked: int  # the first so many rows are discoveries
    total: int  # the rows that there would be, had all been kept


def table(columns: Iterable[Cells], *, marked: int = 0, total: int = 0) -> Table:
    """Join columns into a table, leaving out those with nothing in them."""
    kept = [column for column in columns if any(column.cells)]
    rows = list(zip(*(column.cells for column in kept), strict=True))
    return Table(kept, rows, marked, max(total, len(rows)))


def texts(heading: str, values: Iterable[object]) -> Cells:
    """Make a column of text, in which a missing value is an empty cell."""
    cells = np.array(values if isinstance(values, pd.Series) else list(values), object)
    cells[pd.isna(cells)] = ""
    return Cells(heading, [*map(str, cells.tolist())], False)


def numbers(heading: str, values: Iterable[float], style: Callable[[float], str]) -> Cells:
    """Make a column of numbers, each formatted by `style`, in which NaN is an empty cell."""
    floats = pd.Series(values, dtype=float).tolist()
    return Cells(heading, ["" if isnan(value) else style(value) for value in floats], True)


def unshown(column: Cells) -> Cells:
    return column._replace(is_shown=False)


def amount(value: float) -> str:
    """Format a number to three significant digits, since the units may be anything.

    From 100 to a million, it is written as a whole number.
    """
    if isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:.0f}" if value == 0 or 100 <= abs(value) < 1e6 else f"{value:#.3g}".rstrip(".")


def ratios(logarithms: Iterable[float]) -> np.ndarray:
    """Turn log odds or hazard ratios into the ratios themselves."""
    with np.errstate(over="ignore"):
        return np.exp(np.array(list(logarithms), float))


def probability(value: float) -> str:
    """Format a p-value or q-value to two significant digits."""
    if value < 1e-300:
        return "<1e-300"
    return f"{value:.1e}" if value < 0.001 else f"{value:#.2g}"


def count(value: float) -> str:
    return f"{value:,.0f}"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


two_decimals = "{:.2f}".format


def interval_columns(rows: pd.DataFrame) -> list[Cells]:
    """Make the columns for an estimate and the two ends of its interval."""
    return [
        numbers("Estimate", rows["estimate"], amount),
        numbers("Lower", rows["ci_lower"], amount),
        numbers("Upper", rows["ci_upper"], amount),
    ]


def test_columns(rows: pd.DataFrame) -> list[Cells]:
    """Make the columns that features and contrasts have in common: p, q, the interval and the statistic."""
    return [
        numbers("p-value", rows["p_value"], probability),
        numbers("q-value", rows["q_value"], probability),
        *interval_columns(rows),
        numbers("Statistic", rows["statistic"], two_decimals),
    ]


def remarks(rows: pd.DataFrame) -> Cells:
    """Make the column that holds each row's note, or failing that a status other than `ok`."""
    unusual_status = rows["status"].where(rows["status"] != "ok")
    return texts("Note", rows["note"].where(rows["note"].notna(), unusual_status))


def full_name(feature: str, symbols: dict[str, str]) -> str:
    """Name a feature as "symbol (id)", or by its id alone if it has no other symbol."""
    symbol = symbols.get(feature, feature)
    return feature if symbol == feature else f"{symbol} ({feature})"


def rounded(values: np.ndarray | None) -> list[float] | None:
    """Round values to a thousandth of their range, which is all that a plot can show.

    Return None if there is no array, or a value is not finite.
    """
    if values is None or not np.isfinite(values).all():
        return None
    span = (np.ptp(values) or np.abs(values).max() or 1) if len(values) else 1
    decimals = min(300, 3 - int(np.floor(np.log10(span))))
    return np.round(values, decimals).tolist()

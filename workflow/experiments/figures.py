"""The kinds of figure that several experiments share."""

from collections.abc import Iterator
from math import ceil
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.measures import LEVEL

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")
GUIDE: dict[str, Any] = {"color": "grey", "linestyle": ":", "linewidth": 1}


def grid(count: int, columns: int) -> tuple[Figure, list[Axes]]:
    """Make a figure with `count` axes, in rows of `columns`."""
    rows = ceil(count / columns)
    figure = Figure((3.6 * columns, 3 * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, 1 + place) for place in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def by_method(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Yield each method's rows, with the label and colour to draw them in."""
    for place, (method, rows) in enumerate(table.groupby("method", sort=False)):
        yield rows, {"label": str(method), "color": COLOURS[place]}


def means_by_setting(table: pd.DataFrame, labels: dict[str, str]) -> Figure:
    """Plot the mean of each labelled column, by setting and method. The first is an error rate of 5%."""
    figure, axes = grid(len(labels), len(labels))
    figure.set_size_inches(6 * len(labels), 1.5 + 0.2 * table["setting"].nunique())
    axes[0].axvline(LEVEL, **GUIDE)
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        for rows, style in by_method(table):
            means = rows.groupby("setting", sort=False)[column].mean()
            ax.plot(means, means.index, "o", **style)
        ax.set(xlabel=label, xlim=(0, 1))
    axes[-1].legend(frameon=False)
    return figure


def p_value_curves(table: pd.DataFrame, columns: int) -> Figure:
    """Plot the distribution of p-values in each setting. A valid test of a true null follows the diagonal."""
    settings = table.groupby("setting", sort=False)
    figure, axes = grid(len(settings), columns)
    for ax, (setting, part) in zip(axes, settings, strict=True):
        ax.axline((0, 0), (1, 1), **GUIDE)
        for rows, style in by_method(part):
            ax.ecdf(rows["p_value"].fillna(1.0), **style)
        ax.set(xlim=(0, 1), xlabel="p-value", ylabel="Share at or below")
        ax.set_title(setting, fontsize="medium")
    axes[0].legend(frameon=False, loc="lower right")
    return figure

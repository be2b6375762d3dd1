"""What the plots share: size, colours, and ways to draw names and crowds of points.

Margins are fixed, since a layout engine would draw each figure once more to measure it.
"""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

# Blue and vermilion stay apart in every common kind of colour blindness, and discoveries are larger too.
BLUE = "#0072b2"
VERMILION = "#d55e00"
INK = "#222222"
GREY = "#98a2ab"
PALE = "#dbe9f3"
WIDTH, HEIGHT = 4.0, 3.2  # inches: about one column of a journal, and legible on a phone
SMALL = 8  # points
NORMAL = 9  # points
GUIDE: dict[str, Any] = {"color": "#666666", "linewidth": 0.7, "linestyle": "--", "zorder": 2.5}
CELLS_AN_INCH = 28  # a cell is narrower than a dot, so thinning leaves no gaps
NAMED = 5


class JournalFigure(Figure):
    """Embeds TrueType fonts however it is saved, since journals refuse matplotlib's default Type 3."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)


def new_axes(x_label: str, y_label: str, *, width: float = WIDTH, left: float = 0.62) -> tuple[Figure, Axes]:
    """Make a figure with one pair of labelled axes. `width` and the `left` margin are in inches."""
    figure = JournalFigure((width, HEIGHT))
    axes = figure.add_axes((left / width, 0.16, 1 - (left + 0.15) / width, 0.76))
    axes.set_xlabel(x_label, fontsize=NORMAL, parse_math=False)
    axes.set_ylabel(y_label, fontsize=NORMAL, parse_math=False)
    # Placed by hand, or matplotlib would measure every tick label to place them.
    axes.xaxis.set_label_coords((left + width - 0.15) / 2 / width, 0.07, figure.transFigure)
    axes.yaxis.set_label_coords(0.2 / width, 0.54, figure.transFigure)
    tidy(axes, ticks=6)
    return figure, axes


def tidy(axes: Axes, ticks: int) -> None:
    """Give axes the house style: two spines, small labels, and at most `ticks` intervals between ticks."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=SMALL, length=3)
    axes.locator_params(nbins=ticks, steps=[1, 2, 5, 10])
    axes.ticklabel_format(scilimits=(-2, 5), useOffset=False)
    axes.xaxis.offsetText.set_fontsize(SMALL)
    axes.set_title("", y=1)  # a title with no position makes every drawing measure the axes


def key(axes: Axes, fdr: float) -> None:
    """Say above the axes that vermilion marks a discovery. A title is far quicker to draw than a legend."""
    axes.set_title(f"● discovery (q ≤ {fdr:g})", loc="right", y=1, fontsize=SMALL, color=VERMILION)


def spaced_ticks(axes: Axes, places: pd.Series, names: list[str]) -> None:
    """Name places along the x-axis, leaving out any that would touch the one before."""
    per_inch = places.max() / _inches(axes)[0]
    kept = {}
    free_from = -np.inf
    for place, name in zip(places, names, strict=True):
        half = (text_inches(name) + 0.03) * per_inch / 2
        if place - half >= free_from:
            kept[place] = name
            free_from = place + half
    axes.set_xticks(list(kept), list(kept.values()), parse_math=False)


def shorten(name: object, longest: int = 20) -> str:
    """Fit a name on one printable line. Ids tend to differ at their ends, so the middle goes."""
    text = "".join(character if character.isprintable() else " " for character in str(name))
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[-(longest // 2 - 1) :]}"


def labels(rows: pd.DataFrame) -> list[str]:
    """Return a short label for each row: its symbol, which says more, or else its id."""
    symbols = rows.get("symbol", rows["feature"])
    pairs = zip(rows["feature"], symbols, strict=True)
    return [shorten(feature if pd.isna(symbol) else symbol) for feature, symbol in pairs]


def dots(axes: Axes, x: ArrayLike, y: ArrayLike, colour: str = GREY, size: float = 3.6) -> None:
    """Plot points, but only one of those that would cover each other: vector files stay small and quick."""
    # Shuffled, since always keeping a cell's strongest feature would leave stripes.
    points = np.random.default_rng(0).permutation(np.column_stack([x, y]).astype(float))
    points = points[np.isfinite(points).all(axis=1)]
    if len(points):
        places = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), np.finfo(float).tiny)
        column, row = np.rint(places * _inches(axes) * CELLS_AN_INCH).T
        points = points[np.unique(column + 1j * row, return_index=True)[1]]
    axes.plot(*points.T, "o", color=colour, markersize=size, markeredgewidth=0)


def mark_discoveries(axes: Axes, rows: pd.DataFrame, x: str, y: str, fdr: float) -> None:
    """Colour the discoveries among `rows`, which are ranked, and name the first few.

    The report adds a column `is_likeliest`, so that its signals' likeliest members are marked too.
    """
    is_discovery = rows["q_value"] <= fdr
    found = rows[is_discovery | rows.get("is_likeliest", False)]
    if len(found):
        dots(axes, found[x], found[y], VERMILION, 5.5)
        key(axes, fdr)
        if len(found) > is_discovery.sum():
            axes.set_title("● finding", loc="right", y=1, fontsize=SMALL, color=VERMILION)
        _name_points(axes, labels(found.head(NAMED)), found[[x, y]].to_numpy(float))


def _name_points(axes: Axes, names: list[str], points: np.ndarray) -> None:
    """Put each name beside its point, on a side where it covers no other; failing that, leave it out."""
    axes.autoscale_view()
    places = axes.transLimits.transform(points) * _inches(axes)
    taken = [Bbox([place - 0.02, place + 0.02]) for place in places]
    for name, point, (x, y) in zip(names, points, places, strict=False):
        for side, alignment in ((1, "left"), (-1, "right")):
            near, far = x + side * 0.05, x + side * (0.05 + text_inches(name))
            box = Bbox([[near, y - 0.06], [far, y + 0.06]])
            if 0 < far < _inches(axes)[0] and not box.count_overlaps(taken):
                taken.append(box)
                style: dict[str, Any] = {
                    "ha": alignment,
                    "va": "center",
                    "fontsize": SMALL,
                    "parse_math": False,
                }
                axes.annotate(name, tuple(point), (4 * side, 0), textcoords="offset points", **style)
                break


def _inches(axes: Axes) -> np.ndarray:
    """Return the width and height of the axes, in inches."""
    return np.divide(axes.bbox.size, axes.figure.dpi)


def text_inches(text: str) -> float:
    """Guess generously at the width of small text, since measuring it needs a renderer."""
    return sum(0.72 if character.isascii() else 1 for character in text) * SMALL / 72

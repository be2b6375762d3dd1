"""Draw each plot of one response. `defpipe.plots` makes them public."""

import re

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from defpipe._analyses import diagnostics
from defpipe._analyses.lookups import by_term_id
from defpipe._config.methods import TESTS_BY_NAME
from defpipe._errors import InputError
from defpipe._inference.models import Model
from defpipe._inference.registry import MODELS
from defpipe._presentation.figures import canvas
from defpipe._presentation.figures.canvas import BLUE, GREY, GUIDE, INK, NORMAL, PALE, SMALL, VERMILION

_EVIDENCE = "−log₁₀ p"
_FOREST_ROWS = 15
_BINS = 20
_CURVES = 6


def forest(results: pd.DataFrame, *, fdr: float = 0.05) -> Figure:
    """Plot the estimates and intervals of the 15 features of smallest p-value. Arrows mark open ends."""
    top = _rows(results, "p_value", "ci_lower", "ci_upper").head(_FOREST_ROWS)
    names = canvas.labels(top)
    figure, axes = canvas.new_axes(_effect_label(top), "", left=0.15 + max(map(canvas.text_inches, names)))
    axes.xaxis.label.set(x=0.97, horizontalalignment="right")  # long names leave no room to centre it
    values = np.append(top[["ci_lower", "estimate", "ci_upper"]].to_numpy(float), 0)
    finite = values[np.isfinite(values)]
    margin = 0.08 * np.ptp(finite) or 1
    low, high = finite.min() - margin, finite.max() + margin
    places = np.arange(len(top))
    found = (top["q_value"] <= fdr).to_numpy()
    for chosen, colour, fill in ((found, VERMILION, VERMILION), (~found, BLUE, "white")):
        rows = top[chosen]
        y = places[chosen]
        axes.hlines(y, rows["ci_lower"].clip(lower=low), rows["ci_upper"].clip(upper=high), colour, lw=1.4)
        axes.plot(rows["estimate"], y, "o", color=colour, markerfacecolor=fill, markersize=4.5)
        for end, edge, arrow in (("ci_lower", low, "<"), ("ci_upper", high, ">")):
            open_ended = y[np.isinf(rows[end])]
            if len(open_ended):
                axes.plot([edge] * len(open_ended), open_ended, arrow, color=colour, ms=4, clip_on=False)
    axes.axvline(0, **GUIDE)
    axes.set(xlim=(low, high), ylim=(len(top) - 0.4, -0.6))
    axes.set_yticks(places, names, parse_math=False)
    axes.tick_params(axis="y", left=False)
    if found.any():
        canvas.key(axes, fdr)
    return figure


def volcano(results: pd.DataFrame, *, fdr: float = 0.05) -> Figure:
    """Plot each feature's evidence against its estimate or, if most have none, its `marginal_effect`."""
    _check(results, "p_value")
    column, label = effect_of(results)
    rows = _rows(results, "p_value", column)
    figure, axes = canvas.new_axes(label, _EVIDENCE)
    axes.axvline(0, **GUIDE)
    canvas.dots(axes, rows[column], rows["neg_log10_p"])
    canvas.mark_discoveries(axes, rows, column, "neg_log10_p", fdr)
    return figure


def effect_of(results: pd.DataFrame) -> tuple[str, str]:
    """Choose the column of effects that a volcano plot shows, and return it with its label."""
    given = results.reindex(columns=["estimate", "marginal_effect"]).count()
    if 2 * given["estimate"] < given["marginal_effect"]:
        slope = f"Slope on {canvas.shorten(results['response'].iloc[0], 16)}"
        return "marginal_effect", f"{_model(results).marginal_axis or slope}, tested alone"
    return "estimate", _effect_label(results)


def marginal(results: pd.DataFrame, *, fdr: float = 0.05) -> Figure:
    """Plot each feature's statistic given all the others, against its statistic when tested alone."""
    rows = _rows(results, "p_value", "marginal_statistic")
    figure, axes = canvas.new_axes("Tested alone (z-score)", "Given the other features (z-score)")
    axes.axline((0, 0), slope=1, **GUIDE)
    alone = diagnostics.marginal_discoveries(rows, fdr)
    for chosen, colour in ((~alone, GREY), (alone, BLUE)):
        canvas.dots(axes, rows["marginal_statistic"][chosen], rows["statistic"][chosen], colour)
    if alone.any():
        axes.set_title("● passes alone", loc="left", y=1, fontsize=SMALL, color=BLUE)
    canvas.mark_discoveries(axes, rows, "marginal_statistic", "statistic", fdr)
    return figure


def qq(results: pd.DataFrame) -> Figure:
    """Plot the p-values against uniform ones, with a pointwise 95% band and the inflation factor."""
    rows = _rows(results, "p_value")
    count = len(rows)
    figure, axes = canvas.new_axes(f"Expected {_EVIDENCE}", f"Observed {_EVIDENCE}")
    # The k-th smallest of n independent uniform p-values has the law Beta(k, n + 1 − k).
    ranks = np.unique(np.geomspace(1, count, 100).round())
    band = -np.log10(special.betaincinv(ranks, count + 1 - ranks, [[0.025], [0.975]]))
    axes.fill_between(-np.log10(ranks / (count + 1)), *band, color=PALE, linewidth=0)
    axes.axline((0, 0), slope=1, **GUIDE)
    canvas.dots(axes, -np.log10(np.arange(1, count + 1) / (count + 1)), rows["neg_log10_p"], BLUE)
    factor = diagnostics.inflation(rows["p_value"])
    axes.set_title(f"Inflation factor {factor:.2f}", loc="left", y=1, fontsize=SMALL)
    return figure


def histogram(results: pd.DataFrame) -> Figure:
    """Plot the p-values in 20 bins, and the height to expect if no feature has an effect."""
    rows = _rows(results, "p_value")
    figure, axes = canvas.new_axes("p-value", "Number of features")
    counts, edges = np.histogram(rows["p_value"], _BINS, (0, 1))
    axes.stairs(counts, edges, fill=True, facecolor=PALE, edgecolor=BLUE, linewidth=1)
    axes.axhline(len(rows) / _BINS, **GUIDE)
    axes.set(xlim=(0, 1), ylim=(0, 1.15 * counts.max()))
    axes.locator_params("y", integer=True)
    return figure


def manhattan(results: pd.DataFrame, *, fdr: float = 0.05) -> Figure:
    """Plot the evidence along the genome, for the features that have a `chromosome` and a `position`."""
    rows = _rows(results, "p_value", "chromosome", "position")
    position = rows["position"].astype(float)
    chromosome = rows["chromosome"].astype(str)
    spans = position.groupby(chromosome).agg(["min", "max"])
    spans = spans.loc[sorted(spans.index, key=_genome_order)]
    lengths = spans["max"] - spans["min"]
    gap = max(lengths.sum() / 200, 1)
    starts = (lengths + gap).cumsum() - lengths
    one_chromosome = len(spans) == 1
    names = [canvas.shorten(_bare(name), 8) for name in spans.index]
    label = f"Position on chromosome {names[0]} (Mb)" if one_chromosome else "Position, by chromosome"
    figure, axes = canvas.new_axes(label, _EVIDENCE, width=2 * canvas.WIDTH)
    x = position / 1e6 if one_chromosome else position + chromosome.map(starts - spans["min"])
    rows = rows.assign(x=x)
    odd = chromosome.isin(spans.index[1::2])
    for chosen, colour in ((~odd, BLUE), (odd, GREY)):
        canvas.dots(axes, rows["x"][chosen], rows["neg_log10_p"][chosen], colour)
    if not one_chromosome:
        canvas.spaced_ticks(axes, starts + lengths / 2, names)
    axes.margins(x=0.01)
    canvas.mark_discoveries(axes, rows, "x", "neg_log10_p", fdr)
    return figure


def curves(table: pd.DataFrame, *, confidence_level: float = 0.95) -> Figure:
    """Plot the statistic T at each supposed effect t, from a run's curves.parquet. The interval is shaded."""
    _check(table, "feature", "t", "statistic")
    z = diagnostics.critical_value(1 - confidence_level)
    features = list(table.groupby("feature", sort=False))[:_CURVES]
    columns = min(len(features), 2)
    rows = -(-len(features) // columns)
    height = 0.5 + 1.2 * rows
    figure = canvas.JournalFigure((canvas.WIDTH, height))
    grid = figure.add_gridspec(
        rows, columns, left=0.14, right=0.97, bottom=0.55 / height, top=1 - 0.25 / height, hspace=0.7
    )
    reach = 1.1 * max(z, table["statistic"].abs().max())
    for place, (_, points) in enumerate(features):
        axes = figure.add_subplot(grid[place], ylim=(-reach, reach))
        canvas.tidy(axes, ticks=3)
        # The interval's ends are among the points, where |T| is z up to rounding.
        inside = points["t"][points["statistic"].abs() <= z + 1e-4]
        axes.axvspan(inside.min(), inside.max(), color=PALE, linewidth=0)
        axes.hlines([-z, z], points["t"].min(), points["t"].max(), **GUIDE)
        axes.axvline(0, color=INK, linewidth=0.6)
        axes.plot(points["t"], points["statistic"], color=BLUE)
        axes.set_yticks([] if place % columns else [-round(z, 2), round(z, 2)])
        axes.set_title(canvas.labels(points.head(1))[0], loc="left", y=1, fontsize=SMALL, parse_math=False)
    figure.supxlabel(f"Supposed effect t ({_units(table)})", fontsize=NORMAL, parse_math=False)
    figure.supylabel("T (z-score)", x=0.005, fontsize=NORMAL)
    return figure


def _rows(results: pd.DataFrame, *needed: str) -> pd.DataFrame:
    """Return the rows that have a value in every `needed` column, the strongest evidence first."""
    _check(results, *needed)
    return diagnostics.ranked(by_term_id(results).dropna(subset=list(needed))).reset_index(drop=True)


def _check(table: pd.DataFrame, *needed: str) -> None:
    """Refuse a table unless it holds one response, and a row with a value in every `needed` column."""
    if absent := [name for name in ("response", *needed) if name not in table]:
        raise InputError(f"The table has no column {absent[0]!r}, which this plot needs.")
    count = table["response"].nunique()
    if count > 1:
        raise InputError(f"The table holds {count} responses. Select one: table[table['response'] == name].")
    if not table[list(needed)].notna().all(axis=1).any():
        empty = [name for name in needed if table[name].isna().all()] or needed
        raise InputError(f"There is nothing to plot: no row has values for {', '.join(empty)}.")


def _effect_label(rows: pd.DataFrame) -> str:
    """Return the label for an axis of estimates."""
    if label := _model(rows).effect_axis:
        return label
    scale = ", link scale" if TESTS_BY_NAME[rows["method"].iloc[0]].chooses_variance else ""
    return f"Effect ({_units(rows)}{scale})"


def _model(rows: pd.DataFrame) -> type[Model]:
    """Find the model of a table's response. Tables from version 0.1.0 do not record it."""
    return MODELS.get(rows["family"].iloc[0], Model) if "family" in rows else Model


def _units(rows: pd.DataFrame) -> str:
    """Put the units of an estimate in words."""
    return f"{canvas.shorten(rows['response'].iloc[0], 16)} per unit of feature"


def _bare(chromosome: str) -> str:
    """Strip "chr" from the front of a chromosome's name."""
    return re.sub(r"(?i)^chr(?=.)", "", chromosome)


def _genome_order(chromosome: str) -> tuple[float, bool, str]:
    """Return a key that sorts chromosomes as 1, 2, …, 10, then X and Y, then the rest."""
    name = _bare(chromosome)
    return int(name) if name.isdecimal() else np.inf, name not in ("X", "Y"), name

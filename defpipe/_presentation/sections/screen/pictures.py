"""Which figures a response gets, and how the page's differ from those of `defpipe.plots`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._presentation.figures import plots
from defpipe._presentation.sections.screen.findings import Answer
from defpipe._presentation.sections.screen.scales import Scale

Drawing = Callable[[], Figure]
MOST_TICKS = 5


def drawings(answer: Answer, scale: Scale, curves: pd.DataFrame | None) -> Iterator[tuple[str, Drawing]]:
    """Yield the name of every plot for which there is something to show, and a function that draws it."""
    fdr = answer.configuration["fdr"]
    likeliest = [name for each in answer.findings if each.signal is not None for name in each.features]
    tested = answer.tested.assign(is_likeliest=answer.tested["feature"].isin(likeliest))
    if answer.summary.baseline:  # so that no dot is marked as a discovery
        tested["q_value"] = np.nan

    def has(*columns: str) -> bool:
        """Whether any row has a value in all these columns."""
        return bool(tested[list(columns)].notna().all(axis=1).any())

    if has("ci_lower", "ci_upper"):
        forest = partial(plots.forest, tested, fdr=fdr)
        yield "forest", partial(_on_scale, forest, scale.heading, scale.is_ratio)
    if has("estimate") or has("marginal_effect"):
        volcano = partial(plots.volcano, tested, fdr=fdr)
        yield "volcano", partial(_on_scale, volcano, *volcano_axis(tested, scale))
    if has("chromosome", "position"):
        yield "manhattan", partial(plots.manhattan, tested, fdr=fdr)
    if has("marginal_statistic"):
        yield "marginal", partial(plots.marginal, tested, fdr=fdr)
    yield "qq", partial(plots.qq, tested)
    yield "histogram", partial(plots.histogram, tested)
    if curves is not None:
        named_curves = curves.merge(tested[["feature", "symbol"]])
        level = answer.configuration["confidence_level"]
        yield "curves", partial(plots.curves, named_curves, confidence_level=level)


def volcano_axis(tested: pd.DataFrame, scale: Scale) -> tuple[str, bool]:
    """Return the heading of the column that the volcano plot shows, and whether it holds ratios."""
    if plots.effect_of(tested)[0] == "estimate":
        return scale.heading, scale.is_ratio
    return scale.alone_heading, scale.is_alone_ratio


def _on_scale(draw: Drawing, heading: str, is_ratio: bool) -> Figure:
    """Draw a figure of effects. If they are logarithms of ratios, label its axis with the ratios."""
    figure = draw()
    axes = figure.axes[0]
    if is_ratio:
        ratios = _round_ratios(*axes.get_xlim())
        axes.set_xticks(np.log(ratios), [f"{ratio:g}" for ratio in ratios])
        axes.xaxis.label.set_text(f"{heading}, per unit of feature")
    return figure


def _round_ratios(low: float, high: float) -> np.ndarray:
    """Choose a few round ratios whose logarithms lie between `low` and `high`."""
    low, high = np.clip([low, high], -690, 690)  # beyond which a ratio overflows
    if high - low < np.log(8):
        step = 10 ** np.floor(np.log10((np.exp(high) - np.exp(low)) / 2 or 1))
        candidates = 1 + step * np.arange(-20, 21)
    else:
        multiples = [1, 2, 5] if high - low < np.log(100) else [1]
        candidates = np.outer(10.0 ** np.arange(-300, 301), multiples).ravel()
    inside = candidates[(candidates >= np.exp(low)) & (candidates <= np.exp(high))]
    if not len(inside):
        return np.ones(1)
    stride = -(-len(inside) // MOST_TICKS)
    return inside[np.abs(np.log(inside)).argmin() % stride :: stride]

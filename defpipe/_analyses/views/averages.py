"""averages.parquet: the features' plots for sharing, in which every point stands for several samples."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd

from defpipe._analyses.rows import RESPONSE
from defpipe._solver.state import Floats

AVERAGES = {
    **RESPONSE,
    "feature": "string",
    "plot": "string",
    "group": "string",
    "count": "list<int64>",
    "x": "list<double>",
    "y": "list<double>",
    "spread": "list<double>",
}
FEWEST = 5  # samples behind a point
MOST_POINTS = 10

Points = dict[str, Any]


def kind_of_outcome(outcome: Any, event: Any) -> Literal["time", "classes", "numbers"]:
    """Choose how a response is plotted, from those two cells of its views."""
    if isinstance(event, np.ndarray):
        return "time"
    return "classes" if len(set(outcome)) <= 2 else "numbers"


def averages_of(views: pd.DataFrame) -> pd.DataFrame:
    """Make a row for each plot of each feature in the views, or for each class or curve in that plot."""
    rows = [
        {"response": view.response, "feature": view.feature, **points}
        for view in views.itertuples()
        for points in _plots(view)
        if len(points["count"])
    ]
    return pd.DataFrame(rows, columns=list(AVERAGES), dtype=object)


def _plots(view: Any) -> Iterator[Points]:
    kind = kind_of_outcome(view.outcome, view.event)
    outcome = np.array(view.outcome)
    if isinstance(view.arms, list):
        yield from _by_arm(view, kind)
    elif kind == "classes":
        yield from _by_class(view.values, outcome)
    elif kind == "time":
        yield from _survival_curves(view.values, outcome.astype(float), view.event)
    else:
        yield {"plot": kind, **_binned(view.values, outcome.astype(float))}
    if isinstance(view.feature_residual, np.ndarray):
        yield {"plot": "residuals", **_binned(view.feature_residual, view.response_residual)}


def _by_arm(view: Any, kind: str) -> Iterator[Points]:
    """Set the response against the feature within each arm. A class counts as the share of its samples."""
    arms = np.array(view.arms)
    outcome = np.array(view.outcome)
    y = 1.0 * (outcome == view.case) if kind == "classes" else outcome.astype(float)
    for arm in np.unique(arms).tolist():
        in_arm = arms == arm
        if kind == "time":
            curves = _survival_curves(view.values[in_arm], y[in_arm], view.event[in_arm])
            yield from (
                curve | {"plot": "time by arm", "group": f"{arm}, {curve['group']}"} for curve in curves
            )
        else:
            yield {
                "plot": f"{kind} by arm",
                "group": arm,
                **_binned(view.values[in_arm], y[in_arm], MOST_POINTS // 2),
            }


def _by_class(values: Floats, classes: np.ndarray) -> Iterator[Points]:
    """Give each class's mean and standard deviation. A median or a quartile would be some sample's value."""
    for level in np.unique(classes).tolist():
        own = values[classes == level]
        if len(own) >= FEWEST:
            mean, deviation = _rounded(np.array([[own.mean()], [own.std(ddof=1)]]), values)
            yield {"plot": "classes", "group": level, "count": [len(own)], "y": mean, "spread": deviation}


def _binned(x: Floats, y: Floats, most: int = MOST_POINTS) -> Points:
    """Average both over runs of x, with the standard error of y. Equal values of x stay together."""
    bins = min(most, len(x) // (FEWEST + 1))
    places = np.searchsorted(np.sort(x), x) * bins // len(x)
    members = [own for place in range(bins) if len(own := np.flatnonzero(places == place)) >= FEWEST]
    return {
        "count": [*map(len, members)],
        "x": _rounded(np.array([x[own].mean() for own in members]), x),
        "y": _rounded(np.array([y[own].mean() for own in members]), y),
        "spread": _rounded(np.array([y[own].std(ddof=1) / np.sqrt(len(own)) for own in members]), y),
    }


def _survival_curves(values: Floats, times: Floats, events: Floats) -> Iterator[Points]:
    """Read each half's Kaplan–Meier curve at a few round times, while several samples are still at risk."""
    median = np.sort(values)[(len(values) - 1) // 2]
    is_high = values >= median if median == values.max() else values > median
    steps = min(MOST_POINTS, 1 + int(events.sum()) // (2 * FEWEST))
    step = float(f"{np.quantile(times, 0.9) / steps:.1g}")
    for group, half in (("high", is_high), ("low", ~is_high)):
        # Of equal times the events go first, since a sample that is censored then was still at risk.
        order = np.lexsort((-events[half], times[half]))
        own_times = times[half][order]
        survival = np.append(1, np.cumprod(1 - events[half][order] / np.arange(len(order), 0, -1)))
        grid = step * np.arange(steps + 1)
        at_risk = len(order) - np.searchsorted(own_times, grid)
        grid = grid[at_risk >= FEWEST]
        shares = survival[np.searchsorted(own_times, grid, side="right")].round(2)
        yield {"plot": "time", "group": group, "count": at_risk[: len(grid)], "x": grid, "y": shares}


def _rounded(numbers: Floats, values: Floats) -> Floats:
    """Round to what a plot of such values can show, so that no sum can be worked back to one of them."""
    step = 10 ** np.floor(np.log10(np.ptp(values) or 1) - 2)
    return step * np.round(numbers / step)

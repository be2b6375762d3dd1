"""§3.2: the curve T(y − tx, x), and the interval that it gives."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference import linear
from defpipe._inference.nodewise import fit_nodewise
from experiments.designs import Draws, toeplitz
from experiments.direct import Row, ask, panel_of, records
from experiments.figures import COLOURS, GUIDE, grid
from experiments.measures import coverage

COEFFICIENTS = (1.0, -0.5, 0.7)
GRID = np.linspace(0, 2, 81)


def simulate(draws: Draws) -> Iterator[Row]:
    """Test the first feature of a Toeplitz design, and trace its statistic over `GRID`."""
    W = toeplitz(draws.rng, 200, 500, 0.9)
    panel = panel_of(W)
    first = np.zeros(1, np.int32)
    question = ask(panel, W[:, :3] @ COEFFICIENTS + draws.rng.normal(size=len(W)))
    shared = linear.setup(panel, question)
    nodewise = fit_nodewise(panel, question.penalty, first)
    [row] = records(linear.test(panel, question, shared, first, nodewise))
    curve = linear.curve(panel, question, shared, 0, nodewise, GRID)
    yield {
        "setting": "Toeplitz",
        "method": "def",
        "truth": COEFFICIENTS[0],
        "z": question.z,
        "curve": curve,
        **row,
    }


def measure(table: pd.DataFrame) -> pd.DataFrame:
    """Measure coverage, and whether the curve only falls: then the accepted values form an interval."""
    return coverage(table).assign(decreasing=[(np.diff(curve) < 0).all() for curve in table["curve"]])


def plot(table: pd.DataFrame) -> Figure:
    """Plot the first replicate's curve, with its interval and the true coefficient."""
    first = table.iloc[0]
    figure, [axes] = grid(1, 1)
    figure.set_figwidth(5.5)
    axes.axvspan(
        first["ci_lower"], first["ci_upper"], color=COLOURS[0], alpha=0.15, lw=0, label="95% interval"
    )
    axes.axvline(first["truth"], color=COLOURS[1], label="True coefficient")
    axes.hlines([-first["z"], first["z"]], GRID[0], GRID[-1], label=f"±{first['z']:.2f}", **GUIDE)
    axes.plot(GRID, first["curve"], color=COLOURS[0])
    axes.set(xlabel="Candidate coefficient t", ylabel="T(y − tx, x)", xlim=GRID[[0, -1]])
    axes.legend(frameon=False)
    return figure

"""§4.1: intervals for θ in y = θx + f(Z, ε), with each of twelve features as x and three kinds of f."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import expit

from defpipe._inference import debiased, linear
from defpipe._inference.interface import Question
from defpipe._inference.models import Gaussian
from defpipe._inference.nodewise import fit_nodewise, probes
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import LIGHT_FACTOR
from defpipe._inference.rows import Rows, blank_rows, put_wald_interval, rescale
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats, Indices
from experiments.designs import Draws, copula, toeplitz
from experiments.direct import Row, answer, ask, panel_of, records
from experiments.figures import GUIDE, by_method, grid
from experiments.measures import coverage
from experiments.screeners import Screener

SAMPLES = 100
FEATURES = 500
VARIABLES = 12

measure = coverage


def simulate(draws: Draws) -> Iterator[Row]:
    """Find each method's interval, for every design, form of f and choice of x."""
    for design, W in matrices(draws):
        panel = panel_of(W)
        default = Screener(panel)
        for form, j, truth, y in responses(W, draws):
            (by_default,) = default.estimates(Gaussian(y), np.array([j]))
            for method, row in (intervals(panel, ask(panel, y), j) | {"default": by_default}).items():
                labels = {"setting": f"{design}, {form}", "method": method, "variable": 1 + j}
                yield {**labels, "truth": truth, **row}


def intervals(panel: Panel, question: Question, j: int) -> dict[str, Row]:
    """Find feature `j`'s interval by the paper's test and its baselines, and return their rows by name."""
    x = np.array([j], np.int32)
    fitted = (panel, question, linear.setup(panel, question), x, fit_nodewise(panel, question.penalty, x))
    lighter = replace(question, penalty=LIGHT_FACTOR * question.penalty)
    return {
        "def": records(linear.test(*fitted))[0],
        "def, light": answer(panel, lighter, [j])[0],
        "debiased": records(debiased.test(*fitted))[0],
        "debiased, θ penalised": records(debias_penalised(*fitted))[0],
    }


def matrices(draws: Draws) -> Iterator[tuple[str, Floats]]:
    """Yield a Toeplitz matrix and, if the genes were given, one drawn like riboflavin; each with its name."""
    yield "Toeplitz", toeplitz(draws.rng, SAMPLES, FEATURES, 0.9)
    if draws.genes is not None:
        yield "riboflavin", copula(draws.rng, SAMPLES, draws.genes)


def responses(W: Floats, draws: Draws) -> Iterator[tuple[str, int, float, Floats]]:
    """Yield (form of f, the column that is x, θ, y). Each column keeps its coefficients in all replicates."""
    others = VARIABLES - 1
    for j in range(VARIABLES):
        theta = draws.fixed.uniform(0, 2)
        beta = draws.fixed.uniform(0, 2, others)
        interactions = draws.fixed.uniform(0, 1, (others, others))  # the paper leaves their law open
        Z = np.delete(W[:, :VARIABLES], j, axis=1)
        noise = draws.rng.normal(size=len(W))
        bent = 2 * expit(Z) - 1
        forms = {
            "linear": Z @ beta + noise,
            "slightly nonlinear": bent @ beta + noise,
            "highly nonlinear": expit(bent @ beta + (bent @ interactions * bent).sum(axis=1) + noise),
        }
        for form, f in forms.items():
            yield form, j, theta, theta * W[:, j] + f


def debias_penalised(
    panel: Panel, question: Question, shared: linear.LinearWork, x: Indices, nodewise: Fits
) -> Rows:
    """Run the debiased Lasso in its common form, which starts from a fit that penalises θ like the rest."""
    design = panel.design_for(shared.y)
    full = shared.fit.fits.take(slice(1))
    [probe] = probes(design, x, nodewise)
    slope = design.columns[x] @ probe
    estimate = full.coef[full.support == x].sum() + probe @ shared.fit.residuals[0] / slope
    error = full.sigma / (np.sqrt(panel.m) * slope)
    rows = blank_rows(1)
    rows["statistic"] = estimate / error
    put_wald_interval(rows, estimate, question.z * error)
    rescale(rows, shared.scale / panel.scale[x])
    return rows


def plot(table: pd.DataFrame) -> Figure:
    """Plot each method's coverage for each variable, with a panel for each setting."""
    settings = table.join(coverage(table)).groupby("setting", sort=False)
    figure, axes = grid(len(settings), 3)
    for ax, (setting, part) in zip(axes, settings, strict=True):
        ax.axhline(0.95, **GUIDE)
        for rows, style in by_method(part):
            shares = rows.groupby("variable")["coverage"].agg(["mean", "sem"])
            ax.errorbar(shares.index, shares["mean"], 2 * shares["sem"], fmt="o", markersize=4, **style)
        ax.set(title=setting, xlabel="Variable", ylabel="Coverage ± 2 errors", ylim=(0, 1.02))
        ax.locator_params("x", integer=True)
    axes[-1].legend(frameon=False, loc="lower right")
    return figure

"""§4.2: a binary x and a binary y that share their causes, with logistic models for both."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import expit

from defpipe._inference.first_stage import fit_penalised, glm_side
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.rows import Rows, blank_rows, mark_failed
from defpipe._solver.batch import solve
from defpipe._solver.geometry import normalised
from experiments.designs import Draws, copula
from experiments.direct import Row, answer, ask, panel_of, records
from experiments.figures import p_value_curves
from experiments.measures import rejection

SAMPLES = 250
SETUPS = 6
FEATURES = (100, 250)  # the paper gives both
Y_CAUSES = 24
X_CAUSES = 4

measure = rejection


def simulate(draws: Draws) -> Iterator[Row]:
    """Test a binary x by DEF and by the debiased Lasso in each setup, with no effect and with one."""
    assert draws.genes is not None
    for p in FEATURES:
        for setup in range(SETUPS):
            Z = copula(draws.fixed, SAMPLES, draws.genes[:, :p])
            terms = (
                Z[:, :Y_CAUSES] * draws.fixed.uniform(0, 1, Y_CAUSES) * (1 - np.arange(Y_CAUSES) / Y_CAUSES)
            )
            x = draws.rng.binomial(1, expit(terms[:, :X_CAUSES].sum(axis=1)))
            panel = panel_of(np.column_stack([x, Z]), x_family="binomial")
            for truth, effect in (("no effect", 0), ("effect of 1", 1)):
                y = draws.rng.binomial(1, expit(terms.sum(axis=1) + effect * x))
                question = ask(panel, y, family="binomial")
                labels = {"setting": f"p = {p}, {truth}", "setup": setup}
                yield {**labels, "method": "def", **answer(panel, question)[0]}
                yield {**labels, "method": "debiased", **records(debias(panel, question))[0]}


def debias(panel: Panel, question: Question) -> Rows:
    """Test the first feature by the debiased Lasso, in a weighted least squares approximation to the GLM."""
    fit = fit_penalised(panel, question.y, question.model.family, question.penalty)
    side = glm_side(question.y, question.model.family, fit)
    design, _ = panel.reweighted(side.root)
    nodewise = solve(design, design.columns[:1], question.penalty, excluded=0)
    partial_residual = side.residual + fit.coef[0] * side.root * panel.design.columns[0]
    rows = blank_rows(1)
    rows["statistic"] = normalised(nodewise.residuals) @ partial_residual
    mark_failed(rows, not (fit.solved and nodewise.fits.solved[0]))
    return rows


def plot(table: pd.DataFrame) -> Figure:
    """Plot the distribution of the p-values in each setting."""
    return p_value_curves(table, 2)

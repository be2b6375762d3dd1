"""Wald tests in a generalised linear model, for fewer features than samples (§2.2)."""

import numpy as np

from defpipe._inference import ols
from defpipe._inference.interface import Procedure, Question
from defpipe._inference.panel import Panel
from defpipe._inference.rows import blank_rows, mark_failed, put_wald_interval, rescale, set_aside
from defpipe._solver.families import Family
from defpipe._solver.geometry import lengths
from defpipe._solver.glm import fit_unpenalised
from defpipe._solver.state import Floats

SEPARATED = "Some samples are predicted perfectly, so the likelihood has no maximum. Use method def."


def setup(panel: Panel, question: Question) -> ols.Solved:
    """Fit the unpenalised GLM, and run every feature's Wald test with the variance that the settings name."""
    factors = ols.factorise(panel)
    family = question.model.family
    rows = blank_rows(panel.p)
    if ols.mark_degenerate(rows, panel, question, factors):
        return ols.Solved(rows, question.y)
    y, scale = panel.standardise(question.y) if question.model.fits_by_least_squares else (question.y, 1.0)
    basis = np.concatenate([factors.directions, panel.basis])
    fit = fit_unpenalised(basis, y, family)
    if not fit.live.all():
        set_aside(rows, slice(None), "separated", SEPARATED)
        return ols.Solved(rows, question.y)

    estimate = factors.to_coef @ (factors.directions @ fit.eta)
    score = y - family.mean(fit.eta)
    variance = np.maximum(family.variance(fit.eta), 1e-300)
    # Row j of `influence` is what each sample's score adds to coefficient j.
    to_coef = np.pad(factors.to_coef, ((0, 0), (0, len(panel.basis))))
    influence = np.linalg.solve((basis * variance) @ basis.T, to_coef.T).T @ basis
    error = lengths(influence * np.sqrt(variance))  # from the inverse Fisher information
    match question.settings.wald_variance:
        case "corrected-1":
            others = (fit.eta - b * x for b, x in zip(estimate, panel.design.columns, strict=True))
            error *= np.sqrt([_correction(family, y, eta) for eta in others])
        case "corrected-2":
            error *= np.sqrt(_correction(family, y, fit.eta))
        case "sandwich":
            error = lengths(influence * score)
        case kind if kind == "quasi" or question.model.fits_by_least_squares:
            # A linear model has no fixed scale either.
            error *= np.sqrt((score**2 / variance).sum() / (panel.n - len(basis)))

    rows["statistic"] = estimate / error
    if question.settings.intervals:
        put_wald_interval(rows, estimate, question.z * error)
        rescale(rows, scale / panel.scale)
    ols.mark_degenerate(rows, panel, question, factors)
    mark_failed(rows, np.full(panel.p, not fit.solved))
    return ols.Solved(rows, score / np.sqrt(variance))


def _correction(family: Family, y: Floats, eta: Floats) -> float:
    """Return Ĉ: the scores' observed variance over the variance that the model expects."""
    return float(((y - family.mean(eta)) ** 2).sum() / family.variance(eta).sum())


PROCEDURE = Procedure(setup, ols.pick, ols.remarks, needs_nodewise=False)

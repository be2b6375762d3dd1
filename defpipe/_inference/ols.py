"""The t-test of least squares, for fewer features than samples (§2.1). One factorisation serves them all."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from defpipe._inference.interface import Procedure, Question
from defpipe._inference.misfit import outsized_samples
from defpipe._inference.panel import Panel
from defpipe._inference.rows import (
    Rows,
    blank_rows,
    mark_collinear,
    mark_exact_fit,
    put_wald_interval,
    rescale,
    stretch,
)
from defpipe._notices.notice import ResponseDoubt
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths, project_out
from defpipe._solver.state import ZERO_RESIDUAL, Floats, Indices


class Factorisation(NamedTuple):
    """What least squares needs of the features' singular value decomposition."""

    directions: Floats  # (rank, n) orthonormal, spanning W
    to_coef: Floats  # (p, rank) turns coordinates along them into coefficients
    collinear: NDArray[np.bool_]  # (p,) whose coefficient the data do not determine


class Solved(NamedTuple):
    """A response's finished tests, and its residual."""

    rows: Rows  # of every feature
    residual: Floats


def factorise(panel: Panel) -> Factorisation:
    """Decompose the features by SVD, and find those whose coefficient the data do not determine."""
    left, singular, directions = np.linalg.svd(panel.design.columns, full_matrices=False)
    kept = singular > ZERO_RESIDUAL
    return Factorisation(directions[kept], left[:, kept] / singular[kept], lengths(left[:, ~kept]) > 1e-5)


def mark_degenerate(rows: Rows, panel: Panel, question: Question, factors: Factorisation) -> bool:
    """Mark what cannot be tested. Return whether that is everything, because no residual is left."""
    for row in np.flatnonzero(factors.collinear).tolist():
        mark_collinear(rows, row, question.settings.intervals)
    y, _ = panel.standardise(question.y)
    exact = bool(lengths(project_out(factors.directions, y)) <= ZERO_RESIDUAL)
    if exact:
        sizes = np.abs(factors.to_coef @ (factors.directions @ y))
        order = np.argsort(-sizes)
        mark_exact_fit(rows, slice(None), panel, order[sizes[order] > 1e-5 * sizes.max()])
    return exact


def setup(panel: Panel, question: Question) -> Solved:
    """Run the t-test of every feature at once, with intervals if they are asked for."""
    from scipy.special import stdtrit

    factors = factorise(panel)
    y, scale = panel.standardise(question.y)
    df = panel.m - 1 - len(factors.directions)
    estimate = factors.to_coef @ (factors.directions @ y)
    residual = project_out(factors.directions, y)
    sigma = max(float(lengths(residual)), 1e-300) / np.sqrt(df)
    error = sigma * lengths(factors.to_coef)
    rows = blank_rows(panel.p)
    rows["statistic"] = estimate / error
    rows["df"] = df
    if question.settings.intervals:
        critical = -stdtrit(df, (1 - question.settings.confidence_level) / 2)
        put_wald_interval(rows, estimate, critical * error)
        rescale(rows, scale / panel.scale)
    mark_degenerate(rows, panel, question, factors)
    return Solved(rows, residual)


def pick(panel: Panel, question: Question, solved: Solved, features: Indices, nodewise: Fits) -> Rows:
    """Return a block's rows from those that `setup` computed for every feature, allowing for the scale."""
    rows = solved.rows[features]
    if question.scale > 1:
        rows["statistic"] /= question.scale
        stretch(rows, question.scale)
    return rows


def remarks(panel: Panel, question: Question, solved: Solved) -> Iterator[ResponseDoubt]:
    """Yield a remark if one or two samples dominate the response's residual."""
    if (solved.rows["status"] == "ok").any():
        yield from outsized_samples(panel, question, solved.residual)


PROCEDURE = Procedure(setup, pick, remarks, needs_nodewise=False)

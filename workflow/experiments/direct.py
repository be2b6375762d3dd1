"""The procedures of `screen` on bare arrays: its checks and tables would take most of a simulation's time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from defpipe._config.methods import MethodOptions
from defpipe._inference.interface import Question
from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.p_values import log_p_value
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import resolve_penalty
from defpipe._inference.registry import MODELS, add_ratios, procedure_for
from defpipe._inference.rows import INTERVAL_FIELDS, Rows
from defpipe._solver.fits import empty_fits
from defpipe._solver.state import Floats
from defpipe._study.cohort import Cohort, Triage

Row = dict[str, Any]


def panel_of(
    W: Floats, covariate: Floats | None = None, x_family: str = "gaussian", weights: Floats | None = None
) -> Panel:
    """Make a panel of a samples × features array, unchecked. `x_family` is the model for the first column."""
    n, p = W.shape
    covariates = np.empty((0, n)) if covariate is None else np.atleast_2d(covariate)
    families = np.array([x_family, *["gaussian"] * (p - 1)])
    triage = Triage(np.full(p, "ok", object), np.full(p, None), families)
    cohort = Cohort(np.arange(n), covariates, np.ones(n) if weights is None else weights, {}, triage)
    return cohort.panel(W, [*map(str, range(p))], [*map(str, range(n))])


def ask(
    panel: Panel, y: ArrayLike, family: str = "gaussian", weights: Floats | None = None, **settings: Any
) -> Question:
    """Make the question for a response under the paper's test, with the quantile penalty and normal tails.

    Odds ratios are not the paper's, and so must be asked for with `intervals`.
    """
    paper = {"background": False, "tails": "normal", "intervals": family != "binomial"}
    options = MethodOptions.model_validate(paper | settings)
    return Question(
        MODELS[family](np.asarray(y, float), weights),
        resolve_penalty("quantile", panel.m, panel.p - 1),
        options,
    )


def answer(panel: Panel, question: Question, features: Sequence[int] = (0,)) -> list[Row]:
    """Test the `features`, with intervals if the question asks for them, and return a row for each."""
    procedure = procedure_for(panel, question)
    which = np.array(features, np.int32)
    if procedure.needs_nodewise:
        fits = fit_nodewise(panel, question.penalty, which)
    else:
        fits = empty_fits(len(which))
    shared = procedure.setup(panel, question)
    rows = procedure.test(panel, question, shared, which, fits)
    add_ratios(rows, panel, question, which, fits)
    return records(rows)


def records(rows: Rows) -> list[Row]:
    """Turn a procedure's rows into dictionaries, each with its p-value before any guard."""
    p_values = np.exp(log_p_value(rows["statistic"], rows["df"]))
    fields = ("status", "statistic", *INTERVAL_FIELDS)
    pairs = zip(rows, p_values, strict=True)
    return [{name: row[name] for name in fields} | {"p_value": p_value} for row, p_value in pairs]

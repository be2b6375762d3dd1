"""`contrast`."""

from typing import Any

import numpy as np
import pandas as pd

from defpipe._api.arguments import check_threads, warn_caller
from defpipe._api.blas import one_blas_thread
from defpipe._api.engine import test_contrasts
from defpipe._api.runner import open_runner
from defpipe._api.tables import contrasts_table, fit_warnings
from defpipe._config.methods import MethodOptions
from defpipe._config.validation import validate
from defpipe._errors import InputError, listing
from defpipe._solver.state import Floats
from defpipe._study.analysis import Data, plan_analysis
from defpipe._study.contrasts import check_contrasts, contrasts_for
from defpipe._study.frames import as_matrix, from_frames


def contrast(
    matrix: Any,
    y: Any,
    weights: Any = None,
    covariates: Any = None,
    *,
    new_samples: Any = None,
    method: str = "def",
    family: str = "auto",
    intervals: bool = True,
    penalty: str | float = "quantile",
    confidence_level: float = 0.95,
    threads: int = 1,
    tails: str = "guarded",
) -> pd.DataFrame:
    """Test and estimate weighted sums wᵀβ of the coefficients, and the mean response of new samples.

    Unlike `screen`, this needs the sparse linear model for y to hold.

    Parameters
    ----------
    weights : DataFrame or array, contrasts × features; or a Series or vector for one
        In the features' own units. A feature that a pandas object leaves out has weight 0.
    new_samples : DataFrame or array, samples × features
        A DataFrame needs the matrix's columns and those of `covariates`. An array has them in that order.
    method : {"def", "robust"}

    The other arguments are those of `screen`.

    Returns
    -------
    DataFrame
        The columns of contrasts.parquet: for each response the contrasts, then the new samples.
    """
    settings = {"method": method, "family": family, "intervals": intervals, "penalty": penalty}
    options = validate(MethodOptions, {**settings, "confidence_level": confidence_level, "tails": tails})
    if y is None or (weights is None and new_samples is None):
        raise InputError("There is nothing to test. Give `y`, and `weights` or `new_samples`.")
    with one_blas_thread():
        data, warnings = from_frames(matrix, y, covariates)
        if weights is not None:
            weights = check_contrasts(_by_name(weights, data.names, "weights"), data.names, "`weights`")
        new_values, new_covariates = _split_new(new_samples, data)
        # Asking for no feature keeps the warnings about a whole screen's power out of it.
        analysis, tables = plan_analysis(data, options, []), []
        for response in analysis.responses:
            wanted = contrasts_for(analysis, response, weights, new_values, new_covariates)
            panel = analysis.panel(response.group)
            with open_runner(panel, check_threads(threads)) as runner:
                rows = test_contrasts(runner, response.question, wanted)
            tables.append(
                contrasts_table(response, analysis.groups[response.group], wanted, rows, options.fdr)
            )
            warnings += fit_warnings(tables[-1], panel.m)
    warn_caller(warnings + analysis.warnings)
    return pd.concat(tables, ignore_index=True)


def _by_name(rows: Any, names: list[str], role: str) -> pd.DataFrame:
    if isinstance(rows, pd.Series):
        return rows.to_frame().T.infer_objects().rename(columns=str)
    if isinstance(rows, pd.DataFrame | dict):
        return pd.DataFrame([rows] if isinstance(rows, dict) else rows).rename(columns=str)
    array = np.atleast_2d(rows)
    if array.ndim != 2 or array.shape[1] != len(names):
        raise InputError(f"`{role}` has shape {array.shape}, but needs {len(names):,} columns.")
    return pd.DataFrame(array, columns=names)


def _split_new(new_samples: Any, data: Data) -> tuple[Floats, pd.DataFrame]:
    if new_samples is None:
        return data.values[:0], data.covariates.iloc[:0]
    needed = [*data.names, *data.covariates]
    table = _by_name(new_samples, needed, "new_samples")
    if lacking := [name for name in needed if name not in table]:
        raise InputError(f"`new_samples` lacks {listing(lacking)}. Give it every feature and covariate.")
    return as_matrix(table[data.names], "new_samples").values, table[list(data.covariates)]

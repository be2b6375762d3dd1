"""`screen` and `def_test`."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from defpipe._api.arguments import check_threads, warn_caller
from defpipe._api.blas import one_blas_thread
from defpipe._api.engine import fit_features, test_features
from defpipe._api.runner import open_runner
from defpipe._api.tables import feature_table, fit_warnings, results_table
from defpipe._config.methods import MethodOptions
from defpipe._config.validation import validate
from defpipe._errors import InputError
from defpipe._study.analysis import Analysis, plan_analysis
from defpipe._study.frames import from_frames, with_first_column
from defpipe._study.value_checks import check_values

_LOG = logging.getLogger("defpipe")


def screen(
    matrix: Any,
    y: Any,
    covariates: Any = None,
    features: Iterable[str | int] | str | None = None,
    method: str = "def",
    family: str | Mapping[str, str] = "auto",
    intervals: bool = True,
    threads: int = 1,
    *,
    penalty: str | float = "quantile",
    confidence_level: float = 0.95,
    feature_family: str = "gaussian",
    weights: Any = None,
    feature_weights: Any = None,
    wald_variance: str = "corrected-2",
    client: Any = None,
    tails: str = "guarded",
) -> pd.DataFrame:
    """Test each feature for association with each response, given all the other features.

    Parameters
    ----------
    matrix : DataFrame or array, samples × features
        An array's features are named by position: "0", "1", and so on.
    y : Series, DataFrame or array
        The response, or one in each column. Pandas objects are joined to the matrix by index, here and below.
        A sample with a gap in a response, a covariate or a weight is dropped for that response.
    covariates : Series, DataFrame or array, optional
        Adjusted for without a penalty. Categorical columns and words are dummy-coded. Text that holds only
        numbers is read as numbers, with a warning.
    features : names, optional
        Test only these, still adjusting for all.
    method : {"def", "robust", "debiased", "ols", "wald"}
    family : {"auto", "gaussian", "binomial", "poisson"}, or a mapping from responses to these
        "auto" is binomial for a response with two levels, and otherwise Gaussian.
    intervals : bool
        False skips estimates and intervals.
    threads : int
        No more than this many are used, BLAS included.
    penalty : {"quantile", "universal", "light"} or float
    confidence_level : float
    feature_family : {"gaussian", "binomial", "poisson", "auto"}
        The model for each feature given the others.
    weights, feature_weights : Series or array, optional
        Each sample's known precision (1/variance) in the response's model, and in the features'.
    wald_variance : {"corrected-2", "corrected-1", "naive", "quasi", "sandwich"}
    client : distributed.Client, optional
        Run on this cluster and not on local threads.
    tails : {"guarded", "normal"}
        "guarded" checks the small p-values of method "def" against permutations; `p_normal` has the paper's.

    Returns
    -------
    DataFrame
        The columns of results.parquet: one row for each response and feature, in the matrix's order.
        `attrs["case"]` maps each two-level response to the level that a positive statistic points to.

    Raises
    ------
    InputError
        If the data or the settings cannot be used. A feature that cannot be tested only gets a status.
    """
    settings = {"method": method, "family": family, "intervals": intervals, "penalty": penalty}
    settings |= {"confidence_level": confidence_level, "feature_family": feature_family}
    options = validate(MethodOptions, {**settings, "wald_variance": wald_variance, "tails": tails})
    return screen_with(options, matrix, y, covariates, features, threads, weights, feature_weights, client)


def screen_with(
    options: MethodOptions,
    matrix: Any,
    y: Any,
    covariates: Any = None,
    features: Iterable[str | int] | str | None = None,
    threads: int = 1,
    weights: Any = None,
    feature_weights: Any = None,
    client: Any = None,
) -> pd.DataFrame:
    wanted = [features] if isinstance(features, str) else None if features is None else [*map(str, features)]
    if y is None or wanted == []:
        raise InputError("There is nothing to test. Give `y`, and either some `features` or None for all.")
    with one_blas_thread():
        data, warnings = from_frames(matrix, y, covariates, weights, feature_weights)
        analysis = plan_analysis(data, options, wanted)
        table = run_screen(analysis, check_threads(threads), client)
    warn_caller([*warnings, *analysis.warnings, *check_values(analysis)], depth=1)
    return table


def run_screen(analysis: Analysis, threads: int = 1, client: Any = None) -> pd.DataFrame:
    features, tables = feature_table(analysis.data.names).iloc[analysis.asked], {}
    for index, group in enumerate(analysis.groups):
        panel, columns = analysis.panel(index), analysis.columns(index)
        responses = [response for response in analysis.responses if response.group == index]
        with open_runner(panel, threads, client) as runner:
            nodewise = cache(partial(fit_features, runner, responses[0].question.penalty, columns))
            for response in responses:
                rows, remarks = test_features(runner, panel, response.question, columns, nodewise)
                tables[response.name] = results_table(response, group, features, rows, analysis.options.fdr)
                analysis.warnings += fit_warnings(tables[response.name], panel.m, remarks)
    table = pd.concat([tables[response.name] for response in analysis.responses], ignore_index=True)
    table.attrs["case"] = {response.name: response.case for response in analysis.responses if response.case}
    for name, case in table.attrs["case"].items():
        # A warning would stop programs that treat warnings as errors, and nothing here is wrong.
        guessed = pd.api.types.is_string_dtype(analysis.data.responses[name].dtype)
        _LOG.log(
            logging.WARNING if guessed else logging.INFO, "For the response %r, the case is %r.", name, case
        )
    return table


@dataclass(frozen=True)
class DEFResult:
    """One test. The fields are columns of results.parquet; a number that was not computed is NaN."""

    status: str
    note: str | None
    statistic: float
    p_value: float
    neg_log10_p: float
    estimate: float
    ci_lower: float
    ci_upper: float
    n_samples: int
    method: str
    p_normal: float = np.nan
    case: str | None = None  # of a two-level response: the level that a positive statistic points to


def def_test(
    y: Any,
    x: Any,
    Z: Any = None,
    covariates: Any = None,
    *,
    method: str = "def",
    family: str = "auto",
    intervals: bool = True,
    penalty: str | float = "quantile",
    confidence_level: float = 0.95,
    feature_family: str = "gaussian",
    weights: Any = None,
    feature_weights: Any = None,
    wald_variance: str = "corrected-2",
    tails: str = "guarded",
) -> DEFResult:
    """Test whether y and x are independent given the columns of Z, and estimate x's coefficient.

    The other arguments are those of `screen`, and so is the result: x's row in a screen of [x, Z]. The one
    difference is an x that also stands in Z, which is reported as collinear and not merged with its copy.
    """
    settings = {"method": method, "family": family, "intervals": intervals, "penalty": penalty}
    settings |= {"confidence_level": confidence_level, "feature_family": feature_family}
    options = validate(MethodOptions, {**settings, "wald_variance": wald_variance, "tails": tails})
    with one_blas_thread():
        data, warnings = from_frames(with_first_column(x, Z), y, covariates, weights, feature_weights)
        if data.responses.shape[1] != 1:
            raise InputError("def_test takes one response. Use screen for several.")
        analysis = plan_analysis(data, options, data.names[:1], np.isnan(data.values[:, 0]), apart=0)
        row = run_screen(analysis).to_dict("records")[0] | {"case": analysis.responses[0].case}
    warn_caller(warnings + analysis.warnings)
    row["note"] = row["note"] if isinstance(row["note"], str) else None
    return DEFResult(**{field.name: row[field.name] for field in fields(DEFResult)})

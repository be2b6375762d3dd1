"""`screen` and `def_test`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from defpipe._analyses.screen.analysis import Screen, screen_tasks
from defpipe._analyses.signals.analysis import Signals, signals_tasks
from defpipe._api.arguments import (
    Matrix,
    Relatives,
    Variables,
    asked_for,
)
from defpipe._api.call import Call, Tasks
from defpipe._errors import InputError
from defpipe._reading.objects.load import with_first_column
from defpipe._study.setup import Setup

if TYPE_CHECKING:
    from distributed import Client


def screen(
    matrix: Matrix,
    y: Variables,
    covariates: Variables | None = None,
    features: Iterable[str | int] | str | None = None,
    method: str = "def",
    family: str | Mapping[str, str] = "auto",
    intervals: bool = True,
    threads: int = 1,
    *,
    penalty: str | float = "quantile",
    confidence_level: float = 0.95,
    feature_family: str = "gaussian",
    weights: Variables | None = None,
    feature_weights: Variables | None = None,
    wald_variance: str = "corrected-2",
    client: "Client | None" = None,
    tails: str = "guarded",
    event: Variables | None = None,
    annotation: str | PathLike[str] | None = None,
    progress: bool = False,
    groups: Variables | None = None,
    kinship: Relatives | None = None,
    background: bool = True,
    response_transform: str = "none",
    accept: Iterable[str] | str = (),
    modifier: Variables | None = None,
) -> pd.DataFrame:
    """Test each feature for association with each response, given all the other features.

    Parameters
    ----------
    matrix : DataFrame (pandas or polars), AnnData or array, samples × features
        An array's features are named by position: "0", "1", and so on. With AnnData, the variables below may
        be names of columns of `obs`.
    y : Series, DataFrame or array
        The response, or one in each column. Pandas objects are joined to the matrix by index, here and below.
        A sample with a gap in a response, a covariate or a weight is dropped for that response.
        Text or a categorical with several classes becomes one response for each, against the rest.
    covariates : Series, DataFrame or array, optional
        Adjusted for without a penalty. Categorical columns and words are dummy-coded. So are repeated
        whole numbers that are text, or are named like a batch or a donor.
    features : names, optional
        Test only these, or those that a pattern such as "HLA-*" matches, still adjusting for all.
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
    event : Series, DataFrame or array, optional
        Makes y a censored time: 1, True or "dead" where the event was seen. A column for each of y's.
    annotation : path, optional
        A table or GTF file of symbols and positions.
    progress : bool
        Show a progress bar on standard error.
    groups : Series, DataFrame or array, optional
        Labels of samples that resemble each other, such as the donor, cage or family. A column for each kind.
    kinship : square DataFrame, array, sparse array or path, optional
        The samples' relatedness. A DataFrame or a file is joined by id, and an array goes by position.
        With either of these two, estimates are on the linear test's scale: see docs/designs.md.
    background : bool
        Allow for hidden batches, related samples and noisy samples, as the matrix shows them. That takes at
        least 100 features. False gives the paper's tests, and its intervals by inversion alone.
    response_transform : {"none", "log2", "rank-normal"}
        Applied to each Gaussian response, on the samples that it is analysed on.
    accept : names, optional
        The stops that you have looked at, and overrule. The error gives each one's name.
    modifier : Series or array, optional
        A variable of two levels, such as a trial's arm. Each feature then has a second row, whose `term` is
        "modifier": it tests whether the feature changes that variable's effect. The two are corrected apart.

    Returns
    -------
    DataFrame
        The columns of results.parquet: one row for each response and feature, in the matrix's order.
        `attrs["case"]` maps each two-level response to the level that a positive statistic points to.
        With `groups` or `kinship`, `attrs["relatedness"]` gives each response's `share` of variance that they
        account for, the `tau` that was used, and any `mix` of weights for several groups and the kinship.
        `attrs["scale"]` has the number by which each response's
        statistics were divided, if the features were enough to set one. `attrs["notes"]` says where a
        response did not take the usual test.

    Raises
    ------
    InputError
        If the data or the settings cannot be used, or would give a wrong result, as raw counts would. A
        feature that cannot be tested only gets a status.

    References
    ----------
    Shah and Bühlmann (2023), Statistical Science 38(1), §3.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 201))
    >>> X, y = X[:, 1:], X[:, 0] + X[:, 1]
    >>> defpipe.screen(X, y).query("p_holm < 0.01")["feature"].tolist()
    ['0']
    """
    call = Call(locals())
    wanted = asked_for(y, features)
    return call.run(call.read(), _with_members_ratios, wanted)


def _with_members_ratios(setup: Setup) -> Tasks:
    """Make a screen's tasks. As in a run, a signal's likeliest members get ratios, so that takes signals."""
    tasks = screen_tasks(setup)
    lacking = {task.response.name for task in tasks if task.question.wants_ratios and not task.has_all_ratios}
    if not lacking or setup.options.obstacle_to_sets(setup.is_weighted):
        return {Screen.declared: tasks}
    searches = [task for task in signals_tasks(setup, beside_screen=True) if task.response.name in lacking]
    return {Signals.declared: searches, Screen.declared: tasks}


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
    y: Variables,
    x: Variables,
    Z: Matrix | None = None,
    covariates: Variables | None = None,
    *,
    method: str = "def",
    family: str = "auto",
    intervals: bool = True,
    penalty: str | float = "quantile",
    confidence_level: float = 0.95,
    feature_family: str = "gaussian",
    weights: Variables | None = None,
    feature_weights: Variables | None = None,
    wald_variance: str = "corrected-2",
    tails: str = "guarded",
    event: Variables | None = None,
    groups: Variables | None = None,
    kinship: Relatives | None = None,
    background: bool = True,
    response_transform: str = "none",
    accept: Iterable[str] | str = (),
) -> DEFResult:
    """Test whether y and x are independent given the columns of Z, and estimate x's coefficient.

    The other arguments are those of `screen`, and so is the result: x's row in a screen of [x, Z]. The one
    difference is an x that also stands in Z, which is reported as collinear and not merged with its copy.

    References
    ----------
    Shah and Bühlmann (2023), Statistical Science 38(1), §3.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 201))
    >>> X, y = X[:, 1:], X[:, 0] + X[:, 1]
    >>> defpipe.def_test(y, X[:, 0], X[:, 1:]).p_value < 1e-6
    True
    """
    call = Call(locals())
    matrix = with_first_column(x, Z)
    read = call.read(matrix=matrix)
    read = read.of_samples(~np.isnan(matrix.values[read.assay.samples.index, 0]))

    def one_task(setup: Setup) -> Tasks:
        if len(setup.responses) != 1:
            raise InputError("def_test takes one response, of at most two classes. Use screen for several.")
        return {Screen.declared: screen_tasks(setup)}

    table = call.run(read, one_task, matrix.names[:1], apart=0)
    (row,) = table.to_dict("records")
    row |= {name: None for name in ("case", "note") if not isinstance(row[name], str)}
    return DEFResult(**{field.name: row[field.name] for field in fields(DEFResult)})

"""`contrast`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.contrasts.analysis import Contrasts, contrasts_tasks
from defpipe._analyses.contrasts.weights import check_contrasts
from defpipe._api.arguments import Matrix, Relatives, Variables
from defpipe._api.call import Call, Tasks
from defpipe._errors import InputError, listing
from defpipe._reading.objects.matrices import as_matrix
from defpipe._solver.state import Floats
from defpipe._study.setup import Setup
from defpipe._study.study import Study


def contrast(
    matrix: Matrix,
    y: Variables,
    weights: Variables | Mapping[str, float] | None = None,
    covariates: Variables | None = None,
    *,
    new_samples: Variables | None = None,
    method: str = "def",
    family: str = "auto",
    intervals: bool = True,
    penalty: str | float = "quantile",
    confidence_level: float = 0.95,
    threads: int = 1,
    tails: str = "guarded",
    event: Variables | None = None,
    groups: Variables | None = None,
    kinship: Relatives | None = None,
    background: bool = True,
    response_transform: str = "none",
    accept: Iterable[str] | str = (),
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

    The other arguments are those of `screen`. A response that is not continuous is estimated on the scale of
    the linear test, which `note` names. With `background` off, that takes `groups` or `kinship`.

    Returns
    -------
    DataFrame
        The columns of contrasts.parquet: for each response the contrasts, then the new samples.

    References
    ----------
    Shah and Bühlmann (2023), Statistical Science 38(1), appendix C.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 201))
    >>> X, y = X[:, 1:], X[:, 0] + X[:, 1]
    >>> row = defpipe.contrast(X, y, {"0": 1, "1": 1}).iloc[0]
    >>> bool(row["ci_lower"] < 1 < row["ci_upper"])
    True
    """
    call = Call(locals())
    if y is None or (weights is None and new_samples is None):
        raise InputError("There is nothing to test. Give `y`, and `weights` or `new_samples`.")

    def tasks(setup: Setup) -> Tasks:
        names = setup.study.names
        checked = (
            None
            if weights is None
            else check_contrasts(_by_name(weights, names, "weights"), names, "`weights`")
        )
        return {Contrasts.declared: contrasts_tasks(setup, checked, *_split_new(new_samples, setup.study))}

    # No feature is asked for, so nothing warns of a screen's power.
    return call.run(call.read(weights=None), tasks, [])


def _by_name(rows: Any, names: list[str], role: str) -> pd.DataFrame:
    """Make a table with named columns from a pandas object, a mapping, or an array in `names`' order."""
    if isinstance(rows, pd.Series):
        return rows.to_frame().T.infer_objects().rename(columns=str)
    if isinstance(rows, pd.DataFrame | dict):
        return pd.DataFrame([rows] if isinstance(rows, dict) else rows).rename(columns=str)
    array = np.atleast_2d(rows)
    if array.ndim != 2 or array.shape[1] != len(names):
        raise InputError(f"`{role}` has shape {array.shape}, but needs {len(names):,} columns.")
    return pd.DataFrame(array, columns=names)


def _split_new(new_samples: Variables | None, study: Study) -> tuple[Floats, pd.DataFrame]:
    """Part the new samples' features from their covariates."""
    if new_samples is None:
        return study.values[:0], study.covariates.iloc[:0]
    needed = [*study.names, *study.covariates]
    table = _by_name(new_samples, needed, "new_samples")
    if lacking := [name for name in needed if name not in table]:
        raise InputError(f"`new_samples` lacks {listing(lacking)}. Give it every feature and covariate.")
    return as_matrix(table[study.names], "new_samples").values, table[list(study.covariates)]

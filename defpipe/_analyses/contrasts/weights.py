"""Gene signatures and new samples, checked against the study."""

import numpy as np
import pandas as pd

from defpipe._analyses.contrasts.steps import Contrast
from defpipe._config.methods import LINEAR
from defpipe._errors import InputError, listing
from defpipe._reading.formats.source import Source
from defpipe._reading.levels import check_one_spelling
from defpipe._reading.load import read_sheet_table
from defpipe._solver.state import Floats
from defpipe._study.limits import refuse_with_relatedness
from defpipe._study.response import Response
from defpipe._study.setup import Setup, find_features
from defpipe._study.variables import code_covariates

LONG_FORM = ["contrast", "feature", "weight"]


def read_contrasts(source: Source, names: list[str]) -> pd.DataFrame:
    """Read contrasts × features, from columns `contrast, feature, weight` or from a grid either way up."""
    table = read_sheet_table(source)
    lowered = [str(column).casefold() for column in table.columns]
    if all(lowered.count(column) == 1 for column in LONG_FORM):
        table = table.set_axis(lowered, axis=1)[LONG_FORM]
        repeated = table.duplicated(["contrast", "feature"])
        if repeated.any():
            contrast, feature = table.loc[repeated, ["contrast", "feature"]].iloc[0]
            raise source.error(f"the contrast {contrast!r} weights {feature!r} twice. Keep one row.")
        if table.isna().any(axis=None):
            present = listing(table[table.isna().any(axis=1)].iloc[0].dropna()) or "none of them"
            raise source.error(f"a row lacks its contrast, feature or weight: it has {present}. Fill it in.")
        check_one_spelling(source, "contrast", table["contrast"])
        weights = table.pivot(index="contrast", columns="feature", values="weight")
        return weights.loc[table["contrast"].unique()]
    grid = table.set_index(table.columns[0])
    return grid.T if grid.index.isin(names).mean() > grid.columns.isin(names).mean() else grid


def check_contrasts(weights: pd.DataFrame, names: list[str], source: str) -> pd.DataFrame:
    """Check the weights, and return one for every feature of the matrix: 0 where it is left out or empty."""
    weights = weights.rename(index=str, columns=str)
    if weights.empty:
        raise InputError(f"{source} holds no contrast. Give each a name, and weights for its features.")
    for labels in (weights.index, weights.columns):
        if labels.has_duplicates:
            raise InputError(f"{source} names {listing(labels[labels.duplicated()])} twice. Keep one.")
    columns = find_features(list(weights.columns), names, source)
    cells = pd.Series(weights.to_numpy().ravel()).replace("−", "-", regex=True)
    numbers = (
        pd.to_numeric(cells.where(cells.notna(), 0), errors="coerce").to_numpy(float).reshape(weights.shape)
    )
    not_finite = ~np.isfinite(numbers)
    if not_finite.any():
        row, column = np.argwhere(not_finite)[0]
        raise InputError(
            f"{source}: the weight of {weights.columns[column]!r} in the contrast {weights.index[row]!r} is "
            f"{weights.iloc[row, column]!r}. Make it a finite number."
        )
    nonzero = numbers.any(axis=1)
    if not nonzero.all():
        raise InputError(
            f"{source}: the contrast {listing(weights.index[~nonzero])} is all zero. Give it a weight."
        )
    full = np.zeros((len(weights), len(names)))
    full[:, columns] = numbers
    return pd.DataFrame(full, weights.index)


def contrasts_for(
    setup: Setup,
    response: Response,
    weights: pd.DataFrame | None,
    new_values: Floats,
    new_covariates: pd.DataFrame,
) -> list[Contrast]:
    """List one response's contrasts: the signatures in `weights`, then the new samples.

    The new samples' ids are the index of `new_covariates`.
    """
    _check_defined(setup, response)
    if len(new_values):
        refuse_with_relatedness(setup.relatedness_keys, "`new_samples`")
        if not response.question.model.has_mean:
            raise InputError(
                f"{response.name!r} is a censored time, which has no mean. Leave out `new_samples`."
            )
    cohort = setup.cohorts[response.cohort]
    names = np.array(setup.study.names)
    usable = cohort.triage.usable
    contrasts = []
    if weights is not None:
        for name, row in weights.iterrows():
            lost = np.flatnonzero((row.to_numpy() != 0) & (cohort.triage.status != "ok"))
            obstacle = None
            if len(lost):
                obstacle = f"It weights features that were set aside: {listing(names[lost])}."
            contrasts.append(Contrast(str(name), row.to_numpy()[usable], None, obstacle))

    coded = cohort.with_intercept(code_covariates(new_covariates, cohort.levels)[0])
    coordinates = np.linalg.solve(
        cohort.with_intercept(cohort.covariates) @ cohort.space().basis().T, coded
    ).T
    for name, values, place in zip(new_covariates.index, new_values[:, usable], coordinates, strict=True):
        whole = np.isfinite(values).all() and np.isfinite(place).all()
        obstacle = None if whole else "The sample has a gap, or a covariate level that no fitted sample has."
        contrasts.append(Contrast(str(name), values, place, obstacle))
    return contrasts


def _check_defined(setup: Setup, response: Response) -> None:
    """Refuse contrasts unless both models are linear and the method is def or robust, without weights."""
    options = setup.options
    model = response.question.model
    if not model.has_contrasts or not options.has_linear_features:
        raise InputError(
            f"Contrasts are defined for linear models, but {response.name!r} is {model.name} and the "
            f"features are {options.feature_family}. Set both to {LINEAR} to model the mean linearly."
        )
    if not options.test.correlates_residuals or setup.is_weighted:
        raise InputError(
            "Contrasts are defined for methods def and robust, without weights. Use one of those."
        )

"""From a model and the new samples to predictions, with what each rests on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._inference.models import predicted
from defpipe._prediction.features import FEWEST_RESCALED, Matched
from defpipe._prediction.stored_models import StoredModel
from defpipe._reading.formats.numbers import cell_text
from defpipe._results.models import digest_of_level
from defpipe._solver.state import Floats
from defpipe._study.classes import REST
from defpipe._study.variables import is_numeric

LEAST_MEASURED = 0.2  # the share of a model's weight without which nothing is predicted


class Prediction(NamedTuple):
    model: StoredModel
    values: Floats  # NaN for a sample in which too little is measured
    matched: Matched
    measured: float  # the share of the features' weight that the matrix has
    is_rescaled: bool
    averaged: dict[str, int]  # the samples that took the run's average, by covariate

    @property
    def is_made(self) -> bool:
        return self.measured >= LEAST_MEASURED


def predict(
    model: StoredModel, matched: Matched, variables: pd.DataFrame, rescale: bool | None
) -> Prediction:
    """Apply one model. What is not measured stands at the run's mean. Without `rescale`, values decide."""
    features = model.features.iloc[matched.places]
    weights = (features["weight"] * features["sd"]).to_numpy()
    total = (model.features["weight"] * model.features["sd"]).abs().sum()
    measured = np.abs(weights).sum() / total if total else 1.0
    is_rescaled = matched.is_on_another_scale if rescale is None else rescale
    if is_rescaled and measured >= LEAST_MEASURED:
        _check_enough_to_rescale(matched)
    standardised = (
        matched.scores
        if is_rescaled
        else (matched.values - features["mean"].to_numpy()) / features["sd"].to_numpy()
    )
    of_covariates, averaged = _covariate_scores(model, variables)
    values = predicted(model.link, model.intercept + np.nan_to_num(standardised) @ weights + of_covariates)
    values[~np.isnan(matched.values) @ np.abs(weights) < LEAST_MEASURED * total] = np.nan
    return Prediction(model, values, matched, float(measured), is_rescaled, averaged)


def _check_enough_to_rescale(matched: Matched) -> None:
    if len(matched.values) < FEWEST_RESCALED:
        raise InputError(
            f"The features' means lie a median of {matched.shift:.2g} standard deviations from the run's, "
            f"and rescaling them takes at least {FEWEST_RESCALED} samples. Predict for more at once, or "
            "check --transform. If the platform and the units are the run's, add --no-rescale."
        )


def _covariate_scores(model: StoredModel, variables: pd.DataFrame) -> tuple[Floats, dict[str, int]]:
    """Add up the covariates' terms, and count the samples that have a gap or an unknown level."""
    scores = np.zeros(len(variables))
    averaged = {}
    for name, terms in model.covariates.groupby("name", sort=False):
        if name not in variables:  # the run's own cohorts, whose average the new one takes
            scores -= terms["weight"] @ terms["mean"]
            continue
        column = variables[name]
        if terms["level"].notna().any():
            levels = column.astype(object).map(lambda level: digest_of_level(cell_text(level)), "ignore")
            effects = levels.map(terms.set_index("level")["weight"]).astype(float)
            scores += effects.fillna(0).to_numpy() - terms["weight"] @ terms["mean"]
        else:
            effects = (_as_numbers(column) - terms["mean"].item()) * terms["weight"].item()
            scores += effects.fillna(0).to_numpy()
        averaged[name] = int(effects.isna().sum())
    return scores, {name: count for name, count in averaged.items() if count}


def _as_numbers(column: pd.Series) -> pd.Series:
    numbers = column if is_numeric(column) else pd.to_numeric(column.astype(object), errors="coerce")
    if len(words := column[column.notna() & numbers.isna()]):
        raise InputError(
            f"The covariate {column.name!r} was a number in the run, but has {listing(words.unique(), 3)} "
            "here. Correct those, or leave their cells empty."
        )
    return numbers


def check_measured(predictions: list[Prediction], names: list[str]) -> None:
    """Refuse a matrix, whose features have these `names`, if it measures too little of every model."""
    best = max(predictions, key=lambda prediction: prediction.measured)
    if not best.is_made:
        raise InputError(
            f"The matrix measures {best.measured:.0%} of the model's weight, and a prediction needs "
            f"{LEAST_MEASURED:.0%}. The model has {listing(best.model.features['name'], 3)}, and the matrix "
            f"has {listing(names, 3)}. If the platforms differ, give the run and this matrix their gene "
            "symbols with --annotation."
        )


def with_classes_summing_to_one(predictions: list[Prediction]) -> list[Prediction]:
    """Scale the probabilities of a variable's classes, each of which was set against the rest."""
    classes: dict[str, list[Floats]] = {}
    for each in predictions:
        if each.model.link == "logit" and str(each.model.reference).startswith(REST):
            classes.setdefault(each.model.variable, []).append(each.values)
    totals = {variable: np.sum(parts, axis=0) for variable, parts in classes.items() if len(parts) > 2}
    return [each._replace(values=each.values / totals.get(each.model.variable, 1)) for each in predictions]

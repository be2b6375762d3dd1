"""One response's rows of model.parquet."""

import numpy as np
import pandas as pd

from defpipe._analyses.layout import Layout
from defpipe._analyses.overall.steps import OverallFit, OverallTask
from defpipe._notices.study import NumberCoded, Transformed
from defpipe._results.manifest import Manifest
from defpipe._results.models import MODEL

LANDMARKS = 1000  # features that are listed even without a weight, to compare a new matrix's scale with


def model_rows(task: OverallTask, fit: OverallFit, layout: Layout, manifest: Manifest) -> pd.DataFrame:
    """List the intercept, the covariates' terms that may be shared, and the features."""
    predictor = fit.predictor
    moments = fit.moments
    terms = zip(task.labels.terms, predictor.covariate_weights, moments.covariate_means, strict=True)
    intercept = predictor.intercept
    covariates = []
    for term, weight, mean in terms:
        if term.is_shared:
            kind = "covariate" if term.level is None else "level"
            covariates.append(
                {"term": kind, "name": term.name, "level": term.level, "weight": weight, "mean": mean}
            )
        else:  # no new sample has this level
            intercept -= weight * mean
    first = pd.DataFrame([_intercept_row(task, intercept, manifest), *covariates], columns=list(MODEL))

    names = np.array(layout.usable_names(task.cohort), object)
    is_listed = predictor.feature_weights != 0
    if not is_listed.all():
        is_listed[np.argsort(names)[:: 1 + len(names) // LANDMARKS]] = True
    features = {
        "term": np.full(len(names), "feature", object),
        "name": names,
        "symbol": np.array([*map(layout.symbols.get, names)], object),
        "weight": predictor.feature_weights,
        "mean": moments.feature_means,
        "sd": moments.feature_sds,
    }
    columns = {}
    for name, kind in MODEL.items():
        blank = np.full(len(names), np.nan if kind == "double" else None)
        columns[name] = np.concatenate(
            [first[name].to_numpy(blank.dtype), features.get(name, blank)[is_listed]]
        )
    return pd.DataFrame(columns).assign(response=task.response.name)


def _intercept_row(task: OverallTask, intercept: float, manifest: Manifest) -> dict[str, object]:
    response = task.response
    notices = manifest.typed_notices
    transformed = next(each for each in notices if isinstance(each, Transformed))
    numbers = (each for each in notices if isinstance(each, NumberCoded) and each.response == response.name)
    return {
        "term": "intercept",
        "name": task.labels.variable,
        "weight": intercept,
        "link": response.own_model.link,
        "case": response.case,
        "reference": response.reference or task.labels.censored,
        "event": task.labels.event,
        "transform": transformed.transform,
        "library_size": transformed.library_size,
        "response_transform": next((each.transform for each in numbers), "none"),
    }

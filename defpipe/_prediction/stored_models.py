"""The models of a run, read from its output folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from defpipe._errors import InputError
from defpipe._results.files import digest
from defpipe._results.manifest import Manifest
from defpipe._results.models import MODEL_FILE
from defpipe._results.parquet import reading_responses


class StoredModel(NamedTuple):
    """One response's rows of model.parquet."""

    response: str
    variable: str  # that the response was made from
    intercept: float
    link: str
    case: str | None
    reference: str | None
    event: str | None
    transform: str
    library_size: float | None
    response_transform: str
    covariates: pd.DataFrame  # the rows of numbers and of levels
    features: pd.DataFrame


def read_models(folder: Path, manifest: Manifest) -> list[StoredModel]:
    """Read every response's model, once the file is known to be the one that the manifest describes."""
    path = folder / MODEL_FILE
    if MODEL_FILE not in manifest.files:
        why = (
            f"defpipe {manifest.packages['defpipe']} stored none"
            if manifest.responses
            else "it has no response"
        )
        raise InputError(f"{folder} has no model, since {why}. Run the study again with a response.")
    for key in (key for key in ("assays", "modifier") if manifest.configuration[key]):
        raise InputError(
            f"{folder} was run with `{key}`, and `predict` takes a model of one matrix's own features. Run "
            "the study without it, on one matrix."
        )
    if not path.is_file() or digest(path) != manifest.files[MODEL_FILE]:
        raise InputError(f"{path} is missing, or has changed since it was written. Run the study again.")
    return list(_models(path, manifest))


def _models(path: Path, manifest: Manifest) -> Iterator[StoredModel]:
    with reading_responses(path) as rows_of:
        for summary in manifest.responses:
            rows = rows_of(summary.name)
            first = rows.iloc[0].astype(object).where(rows.iloc[0].notna(), None)
            yield StoredModel(
                variable=first["name"],
                intercept=first["weight"],
                **{name: first[name] for name in StoredModel._fields if name in first},
                covariates=rows.loc[
                    rows["term"].isin(["covariate", "level"]), ["name", "level", "weight", "mean"]
                ],
                features=rows.loc[rows["term"] == "feature", ["name", "symbol", "weight", "mean", "sd"]],
            )

"""`defpipe predict`, from its flags to its file and its summary."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._inference.interface import critical_value
from defpipe._prediction.features import FeatureMatcher
from defpipe._prediction.new_samples import doubts_of, read_new_samples
from defpipe._prediction.outcomes import OutcomeNames, judge
from defpipe._prediction.scoring import check_measured, predict, with_classes_summing_to_one
from defpipe._prediction.stored_models import StoredModel, read_models
from defpipe._presentation.notices.stops import stop_if_unsettled
from defpipe._presentation.notices.ways import Caller
from defpipe._presentation.predictions import describe_predictions
from defpipe._presentation.terminal import warning_lines
from defpipe._results.exports import writing_export
from defpipe._results.manifest import Manifest
from defpipe._results.models import MODEL_FILE
from defpipe._results.privacy import read_with_private
from defpipe._results.spreadsheets import write_spreadsheet


def predict_to_file(
    folder: Path,
    keys: dict[str, Any],
    output: Path,
    force: bool,
    rescale: bool | None,
    response: str | None,
    event: str | None,
) -> Iterator[str]:
    """Apply a run's models to the matrix that the `keys` name. Write the predictions, and describe them."""
    run = read_with_private(folder)
    models = read_models(folder, run)
    outcomes = _outcome_names(models, run, response, event)
    study, options = read_new_samples(keys, models, outcomes, run)
    if absent := [name for name in (response, event) if name and name not in study.covariates]:
        raise InputError(f"There is no variable {absent[0]!r} in {options.samples or options.matrix}.")
    doubts = doubts_of(study)
    stop_if_unsettled(doubts, options.accept, Caller.RUN)
    # Cohorts are each standardised on their own, and so is a new one.
    is_cohort = bool(run.configuration["cohorts"])
    rescale = True if is_cohort and rescale is None else rescale
    matcher = FeatureMatcher(study, needs_tmm=options.transform == "log-tmm" and not is_cohort)
    predictions = [predict(model, matcher.match(model), study.covariates, rescale) for model in models]
    check_measured(predictions, study.names)
    predictions = with_classes_summing_to_one(predictions)

    level = run.configuration["confidence_level"]
    verdicts = [
        judge(each.model, names, study.covariates, each.values, critical_value(1 - level))
        for each, names in zip(predictions, outcomes, strict=True)
    ]
    table = pd.concat(
        pd.DataFrame(
            {"sample": study.matrix.index, "response": each.model.response, "prediction": each.values}
        )
        for each in predictions
    )
    with writing_export(folder / MODEL_FILE, output, force, filter(None, (options.matrix, options.samples))):
        write_spreadsheet(table, output)
    yield from describe_predictions(predictions, verdicts, level)
    yield from warning_lines(doubts, options.accept, 1, "")
    yield f"Predictions: {output}"


def _outcome_names(
    models: list[StoredModel], run: Manifest, response: str | None, event: str | None
) -> list[OutcomeNames]:
    """Name each model's outcome among the new samples: as the run did, unless the flags say otherwise."""
    variables = dict.fromkeys(model.variable for model in models)
    if (response or event) and len(variables) > 1:
        raise InputError(
            f"--response and --event are for a run with one response, but this has {listing(variables)}. "
            "Give the outcomes those names in the sheet."
        )
    if event and not models[0].event:
        raise InputError(
            f"--event is for a survival time, but {models[0].variable!r} was none. Leave it out."
        )
    follow_ups = run.configuration["follow_up"]
    return [
        OutcomeNames(response or model.variable, event or model.event, follow_ups.get(model.variable))
        for model in models
    ]

"""Read the samples to predict for, as the run read its own."""

from collections.abc import Mapping
from typing import Any

from defpipe._config.inputs import InputOptions, Roles
from defpipe._config.parts import COHORT
from defpipe._config.patterns import matching
from defpipe._config.validation import validate
from defpipe._errors import InputError, listing
from defpipe._notices.files import FileDoubt
from defpipe._notices.notice import WITHHELD, Notice
from defpipe._notices.study import AlreadyTransformed, SuspectScale
from defpipe._prediction.outcomes import OutcomeNames
from defpipe._prediction.stored_models import StoredModel
from defpipe._reading.load import read_files
from defpipe._results.manifest import Manifest
from defpipe._study.build import build_study
from defpipe._study.study import Study

FEWEST_RANKED = 20  # samples, among which a rank means something


def read_new_samples(
    keys: Mapping[str, Any], models: list[StoredModel], outcomes: list[OutcomeNames], run: Manifest
) -> tuple[Study, InputOptions]:
    """Read a matrix by these keys, and otherwise by the run's. Its variables are all the study's covariates.

    Counts for log-tmm are left as log-cpm, since their library sizes must be set against the run's.
    """
    wanted = validate(InputOptions, {"transform": _transform_of(run), **keys})
    is_aligned = wanted.transform == "log-tmm" and not run.configuration["cohorts"]
    options = wanted.model_copy(update={"transform": "log-cpm"}) if is_aligned else wanted
    terms = [term for model in models for term in model.covariates.itertuples()]
    covariates = dict.fromkeys(term.name for term in terms)
    optional = dict.fromkeys(name for outcome in outcomes for name in outcome if name)
    labels = [term.name for term in terms if isinstance(term.level, str)]
    labels += [
        outcome.event or outcome.variable
        for outcome, model in zip(outcomes, models, strict=True)
        if model.case
    ]
    roles = Roles.model_validate({"covariates": [*covariates | optional], "categorical": [*set(labels)]})
    added = [COHORT] if run.configuration["cohorts"] else []
    known = list(models[0].features["name"])

    read = read_files(options, roles, roles.covariates, known)
    # What the run left out had no part in its library sizes.
    names = list(read.assay.features["original_name"])
    excluded = [name for name in run.configuration["exclude"] if name != WITHHELD and matching(name, names)]
    if excluded and options.takes_counts:
        options = options.model_copy(update={"exclude": (*options.exclude, *excluded)})
        read = read_files(options, roles, roles.covariates, known)
    if lacking := [name for name in covariates if name not in (*read.roles.covariates, *added)]:
        raise InputError(
            f"The model needs {listing(lacking)}, which {options.samples or options.matrix} lacks. Give a "
            "sheet that has it with --samples. A sample whose cell is empty takes the run's average."
        )
    study = build_study(read)
    if options.transform == "rank-normal" and len(study.values) < FEWEST_RANKED:
        raise InputError(
            f"The run replaced each feature by its ranks, which takes at least {FEWEST_RANKED} samples, but "
            f"{options.matrix} has {len(study.values)}. Predict for more at once."
        )
    return study, wanted


def _transform_of(run: Manifest) -> str | None:
    """Give the run's transform. If it named none, raw counts stop a prediction as they would a run."""
    named = {part["transform"] for part in run.configuration["cohorts"].values()} or {
        run.configuration["transform"]
    }
    return named.pop() if len(named) == 1 else None


def doubts_of(study: Study) -> list[Notice]:
    """Pick the notices that bear on a prediction: those on the files, and on the values' scale."""
    return [each for each in study.notices if isinstance(each, FileDoubt | SuspectScale | AlreadyTransformed)]

"""Read the study, refuse what cannot be done, and cut the rest into a plan."""

from dataclasses import astuple

import numpy as np

from defpipe._config.model import Config
from defpipe._errors import InputError, listing, suggestion
from defpipe._inference.panel import chunks
from defpipe._pipeline.estimate import choose_shards
from defpipe._pipeline.inputs import fingerprint_of
from defpipe._pipeline.plan import Fitting, Plan, Testing, candidate_level
from defpipe._pipeline.store import key_of
from defpipe._results.manifest import InputFile
from defpipe._solver.state import Floats
from defpipe._study.analysis import Analysis, Data, plan_analysis
from defpipe._study.contrasts import check_contrasts, contrasts_for, read_contrasts
from defpipe._study.load import Study, load_study
from defpipe._study.records import Group, Response
from defpipe._version import ALGORITHM_VERSION


def make_plan(config: Config, inputs: dict[str, InputFile]) -> tuple[Plan, Floats]:
    """The plan, and the matrix that `prepare` starts from."""
    study = load_study(config, config.variables, config.needs, config.new_samples)
    names, weights = list(study.matrix.columns), None
    if config.contrasts:
        weights = check_contrasts(read_contrasts(config.contrasts, names), names, str(config.contrasts))
    try:
        analysis = _analyse(config, study)
        network = analysis.add_network() if config.network else None
        data, new = analysis.data, ~analysis.allowed
        contrasts = {
            response.name: contrasts_for(analysis, response, weights, data.values[new], data.covariates[new])
            for response in analysis.responses
            if config.contrasts or config.new_samples
        }
    except InputError as error:
        files = " with ".join(str(path) for path in (config.matrix, config.samples) if path)
        raise InputError(f"{files}: {error}") from None

    keys = [_group_key(data, group) for group in analysis.groups]

    def testing(response: Response, everything: bool, *settings: object) -> Testing:
        group, question = response.group, response.question
        usable = len(analysis.groups[group].triage.usable)
        columns = np.arange(usable, dtype=np.int32) if everything else analysis.columns(group)
        fitting = Fitting(key_of(keys[group], question.penalty, columns), group, question.penalty, columns)
        # The network's pairs do not depend on the settings of a test.
        key = key_of(fitting.key, *(settings or astuple(question)))
        items = () if everything else tuple(contrasts.get(response.name, ()))
        parts = (part for item in items for part in item)
        return Testing(key, response, fitting, key_of(keys[group], *astuple(question), *parts), items)

    calibration = None
    if config.calibrate:
        first = analysis.responses[0]
        calibration = testing(first, True, *astuple(first.question), config.fdr, config.replicates)
    plan = Plan(
        config=config,
        fingerprint=fingerprint_of(config, inputs),
        inputs=inputs,
        samples=list(study.matrix.index),
        names=names,
        annotations=study.features.astype(object).where(study.features.notna(), None).to_dict("list"),
        asked=analysis.asked,
        groups=analysis.groups,
        group_keys=keys,
        screens=[testing(response, False) for response in analysis.responses],
        network=testing(network, True, candidate_level(config), config.tails) if network else None,
        calibration=calibration,
        shards=choose_shards(config, len(data.values), len(names), len(analysis.asked)),
        reading=study.reading + analysis.reading,
        warnings=list(dict.fromkeys(study.warnings + analysis.warnings)),
    )
    return plan, data.values


def _analyse(config: Config, study: Study) -> Analysis:
    ids, variables = study.matrix.index, study.variables
    if unknown := [name for name in config.new_samples if name not in ids]:
        raise InputError(
            f"`new_samples` names {listing(unknown)}. Each must be in the matrix and have a row in the "
            f"sample sheet, where its response may be empty.{suggestion(unknown[0], ids)}"
        )
    data = Data(
        study.matrix.to_numpy(),
        list(study.matrix.columns),
        variables[list(config.responses)],
        variables[list(config.covariates)],
        variables[config.weights] if config.weights else None,
        variables[config.feature_weights] if config.feature_weights else None,
        study.passing,
    )
    return plan_analysis(data, config, config.features or None, ids.isin(config.new_samples))


def _group_key(data: Data, group: Group) -> str:
    """Only what enters the panel, so that an edit elsewhere in the files refits nothing."""
    cohort, usable = group.cohort, group.triage.usable
    values = [
        key_of(cohort.features(data.values, usable[chunk])) for chunk in chunks(len(usable), len(cohort.rows))
    ]
    names, families = np.array(data.names)[usable].tolist(), group.triage.families[usable]
    samples = list(data.responses.index[cohort.rows])
    return key_of(
        ALGORITHM_VERSION, values, names, samples, families, cohort.covariates, cohort.feature_weights
    )

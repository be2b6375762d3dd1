"""Read the study, refuse what cannot be done, and name each piece of work for all that it depends on."""

from dataclasses import astuple

import numpy as np

from defpipe._analyses.interface import Analysis
from defpipe._analyses.job import Plan, Task
from defpipe._analyses.registry import ANALYSES, wanted
from defpipe._config.model import DATA_KEYS, NEUTRAL_KEYS, Config
from defpipe._errors import naming_files
from defpipe._inference.panel import chunks
from defpipe._pipeline.estimate import choose_shards
from defpipe._pipeline.inputs import fingerprint_of
from defpipe._results.manifest import InputFile
from defpipe._results.store import key_of
from defpipe._solver.state import Floats
from defpipe._study.cohort import Cohort
from defpipe._study.load import load_study
from defpipe._study.setup import Setup
from defpipe._study.study import Study
from defpipe._version import ALGORITHM_VERSION

LEFT_OUT = "Not done"


def make_plan(config: Config, inputs: dict[str, InputFile]) -> tuple[Plan, Floats]:
    """The plan, and the matrix that `prepare` starts from."""
    study = load_study(config, config)
    with naming_files(config.matrix, config.samples, unless=[file.path for file in inputs.values()]):
        setup = Setup(study, config, config.features or None)
        tasks = {analysis.name: analysis.plan(setup, config) for analysis in wanted(config)}
    if obstacles := [*filter(None, (analysis.obstacle(config) for analysis in ANALYSES.values()))]:
        setup.reading.append((LEFT_OUT, " ".join(obstacles)))
    keys = [_cohort_key(study, cohort) for cohort in setup.cohorts]
    assert study.features is not None
    plan = Plan(
        config=config,
        fingerprint=fingerprint_of(config, inputs),
        inputs=inputs,
        samples=list(study.matrix.index),
        names=study.names,
        annotations=study.features.astype(object).where(study.features.notna(), None).to_dict("list"),
        asked=setup.asked,
        cohorts=setup.cohorts,
        cohort_keys=keys,
        tasks={
            name: [_keyed(task, ANALYSES[name], config, keys) for task in own] for name, own in tasks.items()
        },
        shards=choose_shards(config, len(study.values), len(study.names), len(setup.asked)),
        reading=setup.reading,
        warnings=list(dict.fromkeys(setup.warnings)),
        first_samples=study.first_samples(),
    )
    return plan, study.values


def _keyed(task: Task, analysis: Analysis, config: Config, cohort_keys: list[str]) -> Task:
    """Every key of the configuration counts, unless it is declared not to."""
    question, keys = task.response.question, {}
    fits_key = key_of(cohort_keys[task.response.cohort], question.penalty, task.columns)
    others = {key for other in ANALYSES.values() for key in other.keys} - set(analysis.keys)
    for step in analysis.steps_of(task):
        settings = config.model_dump_json(exclude={*NEUTRAL_KEYS, *DATA_KEYS, *others, *step.ignores})
        model = (question.model.name, *astuple(question.model))
        keys[step.stage] = key_of(analysis.name, step.stage, fits_key, settings, model, task.extra)
    return task._replace(fits_key=fits_key, keys=keys)


def _cohort_key(study: Study, cohort: Cohort) -> str:
    """Only what enters the panel, so that an edit elsewhere in the files refits nothing."""
    usable = cohort.triage.usable
    values = [
        key_of(cohort.features(study.values, usable[chunk]))
        for chunk in chunks(len(usable), len(cohort.rows))
    ]
    labels = np.array(study.names)[usable].tolist(), list(study.matrix.index[cohort.rows])
    return key_of(
        ALGORITHM_VERSION,
        values,
        labels,
        cohort.triage.families[usable],
        cohort.covariates,
        cohort.feature_weights,
    )

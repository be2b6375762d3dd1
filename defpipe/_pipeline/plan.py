"""Read the study, refuse what cannot be done, and name each result for all that it depends on."""

from dataclasses import astuple, dataclass, replace

import numpy as np
import pyarrow

from defpipe._analyses.interface import Analysis, Task
from defpipe._analyses.layout import Layout
from defpipe._analyses.registry import ANALYSES, wanted
from defpipe._config.model import DATA_KEYS, NEUTRAL_KEYS, Config
from defpipe._engine.blas import one_blas_thread
from defpipe._errors import InputError, naming_files
from defpipe._inference.panel import chunks
from defpipe._pipeline.estimate import choose_shards
from defpipe._pipeline.fits import FitsPlan, Fitting
from defpipe._pipeline.inputs import digest_inputs
from defpipe._pipeline.summary import LEFT_OUT
from defpipe._results.manifest import InputFile
from defpipe._results.store import key_of
from defpipe._study.cohort import Cohort
from defpipe._study.load import load_study
from defpipe._study.setup import Setup
from defpipe._study.study import Study
from defpipe._version import ALGORITHM_VERSION


@dataclass(frozen=True)
class Plan:
    """All that a run decides before it fits anything."""

    config: Config
    inputs: dict[str, InputFile]
    layout: Layout
    tasks: dict[str, list[Task]]  # by analysis
    shards: int
    reading: list[tuple[str, str]]
    warnings: list[str]
    first_samples: list[str]  # with their values, for `check`

    @property
    def fits(self) -> FitsPlan:
        """The part of the plan that `prepare` and `shard` need."""
        tasks = [task for tasks in self.tasks.values() for task in tasks]
        fittings = {
            task.keys["shard"]: Fitting(task.keys["prepare"], task.question.penalty, task.columns)
            for task in tasks
            if task.needs_nodewise
        }
        cohorts = {task.keys["prepare"]: task.cohort for task in tasks}
        return FitsPlan(self.layout, cohorts, fittings)


def make_plan(config: Config, inputs: dict[str, InputFile], threads: int = 1) -> tuple[Plan, Study]:
    """Read the study whose files have the digests `inputs`. Returns its plan, and the study."""
    pyarrow.set_cpu_count(threads)
    with one_blas_thread():
        study = load_study(config, config)
        with naming_files(config.matrix, config.samples, unless=[file.path for file in inputs.values()]):
            setup = Setup(study, config, config.features or None)
            tasks = {analysis.name: analysis.plan(setup, config) for analysis in wanted(config)}
    for key, file in digest_inputs(config).items():
        if file != inputs[key]:
            raise InputError(f"{file.path} changed while it was being read. Run again once it is complete.")
    if obstacles := [*filter(None, (analysis.obstacle(config) for analysis in ANALYSES.values()))]:
        setup.reading.append((LEFT_OUT, " ".join(obstacles)))

    shards = choose_shards(config, len(study.values), len(study.names), len(setup.asked))
    used_cohorts = {task.cohort for unkeyed in tasks.values() for task in unkeyed}
    panel_keys = {index: _panel_key(study, setup.cohorts[index]) for index in used_cohorts}
    for name, unkeyed in tasks.items():
        settings = _settings_by_rule(ANALYSES[name], config, inputs)
        tasks[name] = [
            _with_keys(task, ANALYSES[name], settings, panel_keys[task.cohort], shards) for task in unkeyed
        ]
    plan = Plan(
        config=config,
        inputs=inputs,
        layout=Layout.of(setup),
        tasks=tasks,
        shards=shards,
        reading=setup.reading,
        warnings=list(dict.fromkeys(setup.warnings)),
        first_samples=study.first_samples(),
    )
    return plan, study


def _settings_by_rule(analysis: Analysis, config: Config, inputs: dict[str, InputFile]) -> dict[str, str]:
    """Digest the keys that each step depends on: all that are not declared to have no part in it.

    A key that names a file counts by the file's content.
    """
    of_others = {key for other in ANALYSES.values() for key in other.keys} - set(analysis.keys)
    digests = {}
    for step in analysis.steps:
        ignored = {*DATA_KEYS, *of_others, *step.ignores}
        contents = {key: file.sha256 for key, file in inputs.items() if key not in ignored}
        digests[step.rule] = key_of(
            config.model_dump_json(exclude={*ignored, *NEUTRAL_KEYS, *inputs}), contents
        )
    return digests


def _with_keys(task: Task, analysis: Analysis, settings: dict[str, str], panel_key: str, shards: int) -> Task:
    """Give a task the content key of each result that it makes or reads, by the rule that makes it."""
    question = task.question
    fits_key = key_of(panel_key, question.penalty, task.columns, shards)
    keys = {"prepare": panel_key}
    if task.needs_nodewise:  # no response enters this key, so all on the same samples share their fits
        keys["shard"] = fits_key
    for step in analysis.steps_of(task):
        model: tuple = (question.model.name, question.linear_only, *astuple(question.model))
        model += (question.own_model.name, *astuple(question.own_model)) if question.own_model else ()
        keys[step.rule] = key_of(step.rule, fits_key, settings[step.rule], model, task.added_fields)
    return replace(task, keys=keys)


def _panel_key(study: Study, cohort: Cohort) -> str:
    """Digest only what enters a cohort's panel, so that an edit elsewhere in the files refits nothing."""
    usable = cohort.triage.usable
    values = [
        key_of(cohort.features(study.values, usable[chunk]))
        for chunk in chunks(len(usable), len(cohort.rows))
    ]
    names = np.array(study.names)[usable].tolist()
    samples = list(study.matrix.index[cohort.rows])
    families = cohort.triage.families[usable]
    related = study.relatedness.content(cohort.rows) if study.relatedness and cohort.tau else ()
    whitening = (cohort.feature_weights, cohort.tau, related, tuple(cohort.discount))
    return key_of(ALGORITHM_VERSION, values, names, samples, families, cohort.covariates, whitening)

"""Read the study, refuse what cannot be done, and name each result for all that it depends on."""

from dataclasses import astuple, dataclass, replace

import numpy as np
import pyarrow

from defpipe._analyses.catalogue import CATALOGUE, wanted
from defpipe._analyses.declaration import Declaration
from defpipe._analyses.interface import Analysis, analysis_of
from defpipe._analyses.layout import Layout
from defpipe._analyses.tasks import Task
from defpipe._config.model import DATA_KEYS, NEUTRAL_KEYS, Config
from defpipe._engine.blas import one_blas_thread
from defpipe._errors import InputError, naming_files
from defpipe._inference.correction import CONTROLS
from defpipe._inference.panel import chunks
from defpipe._notices.notice import Notice
from defpipe._pipeline.estimate import choose_shards
from defpipe._pipeline.fits import FitsPlan, Fitting
from defpipe._pipeline.inputs import digest_inputs
from defpipe._pipeline.occupancy import check_same_study
from defpipe._presentation.notices.stops import naming_stops_too, stop_if_unsettled
from defpipe._presentation.notices.ways import Caller
from defpipe._results.manifest import InputFile
from defpipe._results.store import key_of
from defpipe._study.cohort import Cohort
from defpipe._study.roster import Roster
from defpipe._study.setup import Setup
from defpipe._study.sources import read_study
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
    notices: list[Notice]
    value_digests: list[str]  # of the samples

    @property
    def fits(self) -> FitsPlan:
        """The part of the plan that `prepare` and `shard` need."""
        tasks = [task for tasks in self.tasks.values() for task in tasks]
        fittings = {
            task.keys["shard"]: Fitting(task.keys["prepare"], task.question.penalty, task.columns)
            for task in tasks
            if "shard" in task.keys
        }
        cohorts = {task.keys["prepare"]: task.cohort for task in tasks}
        return FitsPlan(self.layout, cohorts, fittings)

    @property
    def stepped(self) -> list[Task]:
        """The tasks that the analyses' steps compute."""
        return [task for name, tasks in self.tasks.items() if CATALOGUE[name].steps for task in tasks]


def make_plan(config: Config, inputs: dict[str, InputFile], threads: int = 1) -> tuple[Plan, Study]:
    """Read the study whose files have the digests `inputs`. Returns its plan, and the study."""
    pyarrow.set_cpu_count(threads)
    with one_blas_thread():
        study = read_study(config)
        paths = [file.path for file in inputs.values()]
        with (
            naming_stops_too(study.notices, config.accept, Caller.RUN),
            naming_files(config.matrix, config.samples, unless=paths),
        ):
            setup = Setup(study, config, config.features or None)
            tasks = {declared.name: analysis_of(declared).plan(setup, config) for declared in wanted(config)}
    setup.notices += check_same_study(setup, config.output)
    stop_if_unsettled(setup.notices, config.accept, Caller.RUN)
    for key, file in digest_inputs(config).items():
        if file != inputs[key]:
            raise InputError(f"{file.path} changed while it was being read. Run again once it is complete.")
    setup.notices += filter(None, (analysis_of(declared).obstacle(config) for declared in CATALOGUE.values()))

    shards = choose_shards(config, len(study.values), len(study.names), len(setup.asked))
    layout = Layout.of(setup)
    used_cohorts = {task.cohort for unkeyed in tasks.values() for task in unkeyed}
    panel_keys = {index: _panel_key(study, setup.cohorts[index]) for index in used_cohorts}
    for name, unkeyed in tasks.items():
        settings = _settings_by_rule(CATALOGUE[name], config, inputs)
        tasks[name] = [
            _with_keys(task, analysis_of(CATALOGUE[name]), settings, panel_keys[task.cohort], shards, layout)
            for task in unkeyed
        ]
    value_digests = [*filter(None, Roster.of(study, setup.analysed_rows).values)]
    return Plan(config, inputs, layout, tasks, shards, setup.notices, value_digests), study


def _settings_by_rule(declared: Declaration, config: Config, inputs: dict[str, InputFile]) -> dict[str, str]:
    """Digest the keys that each step depends on: all that are not declared to have no part in it.

    A key that names a file counts by the file's content.
    """
    of_others = {key for other in CATALOGUE.values() for key in other.keys} - set(declared.keys)
    digests = {}
    for step in declared.steps:
        ignored = {*DATA_KEYS, *of_others, *step.ignores}
        contents = {key: file.sha256 for key, file in inputs.items() if key.partition(".")[0] not in ignored}
        digests[step.rule] = key_of(
            config.model_dump_json(exclude={*ignored, *NEUTRAL_KEYS, *inputs}), contents
        )
    return digests


def _with_keys(
    task: Task, analysis: Analysis, settings: dict[str, str], panel_key: str, shards: int, layout: Layout
) -> Task:
    """Give a task the content key of each result that it makes or reads, by the rule that makes it."""
    question = task.question
    fits_key = key_of(panel_key, question.penalty, task.columns, shards)
    keys = {"prepare": panel_key}
    # Where every feature is a control, `prepare` has made all the fits.
    are_controls = layout.shape(task.cohort)[1] <= CONTROLS
    is_fitted = are_controls and layout.cohorts[task.cohort].discount.penalty == question.penalty
    if task.needs_nodewise and not is_fitted:
        keys["shard"] = fits_key  # no response enters this key, so all on the same samples share their fits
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
    samples = cohort.sample_ranks(study.matrix.index)
    families = cohort.triage.families[usable]
    related = study.relatedness.content(cohort.rows) if study.relatedness and cohort.tau else ()
    whitening = (cohort.feature_weights, cohort.tau, cohort.mix, related, tuple(cohort.discount))
    return key_of(ALGORITHM_VERSION, values, names, samples, families, cohort.covariates, whitening)

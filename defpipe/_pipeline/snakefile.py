"""All that the rules ask of Python. Nothing here reads the study or imports a numerical library."""

import os
import re
import shutil
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from defpipe._analyses.catalogue import STEPS, optional_tables_of, tables_of, wanted
from defpipe._errors import InputError
from defpipe._pipeline import resources, snakemake_internals, snakemake_settings
from defpipe._pipeline.freshness import Freshness, check_output, freshness
from defpipe._pipeline.inputs import digest_inputs, fingerprint_of, with_absolute_paths
from defpipe._pipeline.invocation import EMBEDDED, Invocation
from defpipe._pipeline.outline import STORED, Batch, BatchJob, Needs, Outline, read_outline
from defpipe._pipeline.tidying import forget_launches
from defpipe._pipeline.work import RunFolder, make_work_folder, new_run, run_folders, work_folder
from defpipe._results import history, store
from defpipe._results.access import PRIVATE

_RULES = ("plan", *STORED, "aggregate", "report", "publish")
_HERE = Path(__file__).parent

InputFunction = Callable[[Any], list[str]]


class _Command(list[str]):
    """A job's words. Snakemake's report prints a rule's params, and these hold the machine's paths."""

    def __repr__(self) -> str:
        return "a job of defpipe"


class Run:
    """The rules' view of one call of Snakemake.

    Whether the results are up to date is judged by content. If they are not, the call starts a run with a
    new name. Its configuration is then a new file, which sets off `plan`, and the plan names the other jobs'
    files. Those names carry the digests of all that the files depend on, so their age never counts.
    """

    def __init__(
        self, keys: dict[str, Any], workflow: Any, checkpoints: Any, embedded: bool, python: str
    ) -> None:
        self._workflow = workflow
        self._checkpoints = checkpoints
        self._embedded = embedded
        self._python = python
        self._call = Invocation()
        self._new_configuration: Path | None = None
        self._planned: tuple[RunFolder, Outline] | None = None  # from which the DAG is being built
        with self._call.stopping_on_errors():
            self._typed = snakemake_settings.read_config(keys, workflow, embedded)
            snakemake_settings.check_storage(workflow)
            self._config = with_absolute_paths(self._typed)
            self.output = self._call.output = self._config.output
            self.work = Path(os.path.relpath(work_folder(self.output).resolve()))
            if set("{}") & set(f"{self.work}{os.path.relpath(self.output)}"):
                raise InputError(
                    f"Snakemake would read the braces in {self.output} as wildcards. Use defpipe run."
                )
            self._new = new_run(self.work)
            # Snakemake leaves its --directory before the process ends.
            self._call.run = RunFolder(self.work.resolve(), self._new.name)
            if shutil.which("squeue"):
                snakemake_settings.tell_of_ended_jobs(self._call.temporary_folder())
        if embedded:
            os.environ[EMBEDDED] = "1"
        self.tables = tables_of(self._config)

    # Names, for the rules' outputs.

    @property
    def published(self) -> list[str]:
        """The files that every run with this configuration publishes."""
        return [
            os.path.relpath(self.output / name) for name in (*self.tables, "report.html", "manifest.json")
        ]

    @property
    def other_published(self) -> str:
        """A pattern for the files that only some runs publish, and for any of them by its absolute path."""
        optional = [*map(re.escape, optional_tables_of(self._config)), r"figures/[^/]+", r"all_pairs/[^/]+"]
        relative = f"{re.escape(os.path.relpath(self.output))}/".removeprefix(r"\./")
        absolute = f"{re.escape(str(self.output))}/"
        certain = [re.escape(Path(name).name) for name in self.published]
        return f"{relative}(?:{'|'.join(optional)})|{absolute}(?:{'|'.join([*optional, *certain])})"

    # Input functions.

    def newest_results(self, wildcards: Any) -> list[str]:
        """Name the manifest of the run whose results are up to date, which may be yet to start."""
        if not snakemake_settings.is_main_process(self._workflow):
            # This is a parent's job, which reads the Snakefile again.
            return [str(self._last_published.published)] if self._last_published else []
        self._resume_after_kill()
        if self._made_files:
            self._checkpoints.inputs.get(run=self._begin(self._run_that_waits).name)
        return [str(self._begin(self._chosen_run).published)] if self._chosen_run else []

    def results_as_targets(self, wildcards: Any) -> list[str]:
        """Name the same, for published files. Snakemake would remove them all if one were write-protected."""
        names = [wildcards.published_file] if wildcards.get("published_file") else self.published
        with self._call.stopping_on_errors():
            for path in (path for path in map(Path, names) if path.exists() and not os.access(path, os.W_OK)):
                raise InputError(
                    f"{path} is write-protected, so Snakemake cannot bring it up to date as a target. Allow "
                    "writing to it, or name no file as a target."
                )
        return self.newest_results(wildcards)

    def copies_for_report(self, wildcards: Any) -> list[str]:
        """Name copies of the results for Snakemake's report, if no run's own files are left to show."""
        if self.newest_results(wildcards) or not snakemake_internals.is_reporting(self._workflow):
            return []
        return [os.path.relpath(self._copies / "report.html")]

    def configuration(self, wildcards: Any) -> str:
        """Name a run's configuration. That of a new run is newer than any result, and so sets the run off."""
        if wildcards.run == self._new.name and self._new_configuration:
            return str(self._new_configuration)
        return ancient(str(RunFolder(self.work, wildcards.run).configuration))

    def study_files(self, wildcards: Any) -> list[str]:
        """Name the user's files, ignoring their age. Braces would be wildcards, so such paths stay out."""
        paths = (str(path.expanduser()) for path in self._typed.input_files.values())
        return [ancient(path) for path in paths if not set("{}") & set(path)]

    def made_files(self, wildcards: Any) -> list[str]:
        """Name the input files that a parent workflow's rules can make."""
        return self._made_files

    def reads(self, rule: str, whole: bool = False) -> InputFunction:
        """Make the input function that names what a job reads of `rule`: its own shard, or the `whole`."""

        def files(wildcards: Any) -> list[str]:
            run, outline, job = self._find_job(wildcards)
            paths = self._in_store(outline.inputs_of(job, rule, whole))
            # A finished job stays so, though something that it read was lost and must be made again.
            if run == self._new and not self._forcing and all(map(os.path.exists, self._outputs_of(job))):
                paths = [path for path in paths if Path(path).exists()]
            return self._keyed(paths)

        return files

    @property
    def gathered(self) -> dict[str, InputFunction]:
        """The input functions for all that the tables are made of, by rule."""
        rules = ["prepare", "shard", *(rule for rule, (_, step) in STEPS.items() if step.is_tabulated)]
        return {rule: self._gathers(rule) for rule in rules}

    def _gathers(self, rule: str) -> InputFunction:
        """Make the input function that names all of a rule's files, once the plan has said which they are."""

        def files(wildcards: Any) -> list[str]:
            batches = self._outline_of(RunFolder(self.work, wildcards.run)).batches
            return self._keyed(
                self._in_store([name for batch in batches if batch.rule == rule for name in batch.files()])
            )

        return files

    def plan_in_pictures(self, wildcards: Any) -> list[str]:
        """Name the plan as an input, only in a picture: a new plan is no reason to redo a stored result."""
        return [ancient(str(self._find_job(wildcards)[0].fits))] if snakemake_settings.is_drawing() else []

    def staged_results(self, wildcards: Any) -> list[str]:
        """Name the files to publish, or only the configuration if the history has the right results."""
        run = RunFolder(self.work, wildcards.run)
        computes = self._must_compute if run == self._new else run.outline.exists()
        if not computes:
            return [self.configuration(wildcards)]
        return [ancient(str(run.staged / name)) for name in (*self.tables, "manifest.json", "report.html")]

    # Functions for threads, resources and params.

    def threads(self, wildcards: Any) -> int:
        needs, jobs = self._needs(wildcards)
        here = snakemake_internals.runs_jobs_here(self._workflow)
        return resources.threads_to_ask(needs, jobs, self._workflow.resource_settings.cores if here else None)

    def megabytes(self, wildcards: Any, attempt: int) -> int:
        if attempt > 1 and self._new.refusal.exists():  # more memory would not mend the input
            with self._call.stopping_on_errors():
                raise InputError(self._new.refusal.read_text("utf-8"))
        return resources.megabytes_to_ask(self._needs(wildcards)[0], attempt)

    def minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        return resources.minutes_to_ask(self._needs(wildcards)[0], threads, attempt)

    def command(self, rule: str) -> Callable[..., list[str]]:
        """Make the function that writes a job's command.

        It takes `threads`, which makes Snakemake treat it as derived, and so never as a reason to rerun.
        """

        def words(wildcards: Any, threads: int) -> list[str]:
            if wildcards.get("batch"):
                run, _, job = self._find_job(wildcards)
                which = [run.name, job.batch.name, job.shard]
            else:
                which = [wildcards.run]
            start = ["bash", _HERE / "job.sh", self._python, "-P", _HERE / "boot.py"]
            return _Command(map(str, [*start, rule, self.work, self._latency, threads, *which]))

        return words

    # Hooks. Snakemake calls none of a module's.

    def start(self) -> None:
        self._take_folder()
        self._call.show_progress()

    def succeed(self) -> None:
        self._call.report_success()

    def fail(self) -> None:
        self._call.report_failure(snakemake_internals.runs_jobs_here(self._workflow))

    # Which run.

    @cached_property
    def _fingerprint(self) -> str:
        with self._call.stopping_on_errors():
            return fingerprint_of(self._config, digest_inputs(self._config))

    @cached_property
    def _freshness(self) -> Freshness:
        with self._call.stopping_on_errors():
            check_output(self._config)
            return freshness(self._config, self._fingerprint)

    @cached_property
    def _forcing(self) -> bool:
        return snakemake_settings.is_forcing(self._workflow, _RULES, self.work)

    @property
    def _must_compute(self) -> bool:
        return self._freshness is Freshness.STALE or self._forcing or snakemake_settings.is_drawing()

    @cached_property
    def _chosen_run(self) -> RunFolder | None:
        """A new run if there is work to do. Otherwise the last, if it is intact and had the same paths."""
        if self._must_compute or self._freshness is Freshness.NOT_SHOWN:
            return self._new
        if not snakemake_internals.is_reporting(self._workflow):
            self._call.say_nothing_changed()
        last = self._last_published
        if last is None or not store.intact(last.configuration):
            return None
        same_paths = last.configuration.read_text("utf-8") == self._config.model_dump_json()
        readable = not last.outline.exists() or read_outline(last.outline) is not None
        return last if same_paths and readable else None

    @property
    def _last_published(self) -> RunFolder | None:
        return next((run for run in run_folders(self.work) if run.published.exists()), None)

    def _begin(self, run: RunFolder) -> RunFolder:
        """Write a new run's configuration, before Snakemake lists its folder. A dry run's goes elsewhere."""
        if run == self._new and self._new_configuration is None:
            with self._call.stopping_on_errors():
                path = run.configuration
                if snakemake_internals.is_executing(self._workflow):
                    make_work_folder(self._config)
                else:
                    path = self._call.temporary_folder() / path.name
                store.save_text(path, self._config.model_dump_json())
            self._new_configuration = path
        return run

    @cached_property
    def _made_files(self) -> list[str]:
        paths = [path.expanduser() for path in self._typed.input_files.values()] if self._embedded else []
        return [
            *filter(None, (snakemake_internals.spelling_of_made_file(self._workflow, path) for path in paths))
        ]

    @cached_property
    def _run_that_waits(self) -> RunFolder:
        """The last run that waited for the made files. If one is missing, a new run, to have it made."""
        waited = (
            run for run in run_folders(self.work) if run.inputs_ready.exists() and run.configuration.exists()
        )
        return next(waited, self._new) if all(map(os.path.exists, self._made_files)) else self._new

    @cached_property
    def _copies(self) -> Path:
        folder = self._call.temporary_folder() / "results"
        shutil.copytree(
            self.output / "current", folder, ignore=shutil.ignore_patterns(history.ALL_PAIRS, PRIVATE)
        )
        (folder / "figures").mkdir(exist_ok=True)
        return folder

    def _take_folder(self) -> None:
        """Lock the output folder, and clear away what earlier calls of Snakemake have left there."""
        if self._call.lock_output_folder(self._config):
            snakemake_internals.forget_dead_runs(self.work, self.published)
            forget_launches(work_folder(self.output), [Path(file) for file in self._workflow.configfiles])

    def _resume_after_kill(self) -> None:
        """Take the folder early where `onstart` would be too late: in a module, or without our profile.

        A module's hooks are never called, and Snakemake stops at a dead run's lock or files before any hook.
        """
        if not snakemake_internals.is_executing(self._workflow):
            return
        if self._embedded or not snakemake_settings.resumes_unaided(self._workflow):
            self._take_folder()

    # Which jobs.

    def _outline_of(self, run: RunFolder) -> Outline:
        """Get a run's outline from its checkpoint. A dry run or a picture takes an old one, or a sketch."""
        if self._planned and self._planned[0] == run:
            return self._planned[1]
        outline = None
        if run == self._new and not snakemake_internals.is_executing(self._workflow):
            earlier = filter(None, (read_outline(each.outline) for each in run_folders(self.work)))
            outline = next((each for each in earlier if each.fingerprint == self._fingerprint), None)
            if outline is None and snakemake_settings.is_drawing():
                outline = self._sketch()
        if outline is None:
            self._checkpoints.plan.get(run=run.name)
            with self._call.stopping_on_errors():
                store.patiently(lambda: store.intact(run.outline), self._latency)
                outline = read_outline(run.outline)
                if outline is None:
                    raise OSError(f"{run.outline} cannot be read. Run the same command again to rebuild it")
        self._planned = run, outline
        return outline

    def _sketch(self) -> Outline:
        """Outline the rules that the configuration calls for, one job each, without reading the study."""
        rules = [
            "prepare",
            "shard",
            *(step.rule for declared in wanted(self._config) for step in declared.steps),
        ]
        names = {rule: store.key_of(rule) for rule in rules}
        reads = {rule: [name] for rule, name in names.items()}
        batches = [Batch(rule=rule, name=name, members=[], reads=reads) for rule, name in names.items()]
        return Outline(fingerprint="", batches=batches)

    def _find_job(self, wildcards: Any) -> tuple[RunFolder, Outline, BatchJob]:
        """Find the job that makes a file of the store, and a run whose plan describes it."""
        if not (self._planned and self._planned[1].batch(wildcards.batch)):
            # On a cluster, each job reads the Snakefile again, and may be the first there to see the plan.
            store.patiently(lambda: self._adopt_plan_with(wildcards.batch), self._latency)
        if not (self._planned and (batch := self._planned[1].batch(wildcards.batch))):
            with self._call.stopping_on_errors():
                raise InputError(
                    f"No plan in {self.work} has the batch {wildcards.batch}. Start the run again."
                )
        shard = int(wildcards.get("shard", "1of1").partition("of")[0]) - 1
        return *self._planned, BatchJob(batch, shard)

    def _adopt_plan_with(self, batch: str) -> bool:
        """Go by the newest run whose outline has the batch. Returns whether there is one."""
        for run in run_folders(self.work):
            if (outline := read_outline(run.outline)) and outline.batch(batch):
                self._planned = run, outline
                return True
        return False

    def _needs(self, wildcards: Any) -> tuple[Needs, int]:
        """Find what a job needs, and how many jobs its rule has. One with no batch reads the study."""
        if not wildcards.get("batch"):
            return resources.reading_needs(self._config), 1
        _, outline, job = self._find_job(wildcards)
        return job.batch.needs, outline.count_jobs(job.batch.rule)

    def _outputs_of(self, job: BatchJob) -> list[str]:
        return self._in_store(job.batch.files(job.shard))

    def _in_store(self, names: list[str]) -> list[str]:
        return [str(self.work / "store" / name) for name in names]

    def _keyed(self, paths: list[str]) -> list[str]:
        """Mark inputs so that Snakemake ignores their age, unless a forced job is to set off later ones."""
        return paths if self._forcing else [ancient(path) for path in paths]

    @property
    def _latency(self) -> int:
        return getattr(self._workflow.execution_settings, "latency_wait", 0)

"""All that the Snakefile asks of Python."""

import atexit
import gc
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from math import ceil, gcd
from pathlib import Path
from typing import Any

from defpipe._analyses.registry import STEPS, tables_of
from defpipe._config.model import INPUT_FILES
from defpipe._errors import InputError, describe_failure
from defpipe._locks import BusyError, locked
from defpipe._pipeline import snakemake_internals as host
from defpipe._pipeline.inputs import with_absolute_paths, with_example
from defpipe._pipeline.progress import Display
from defpipe._pipeline.resume import open_folder
from defpipe._pipeline.schedule import FIXED_STAGES, Needs, Request, Schedule, read_schedule
from defpipe._pipeline.summary import describe_changes, summarise
from defpipe._pipeline.work import forget_launches, make_work_folder, work_folder
from defpipe._results import history
from defpipe._results.manifest import Manifest, read_manifest

BAD_INPUT, BUSY = 2, 75  # the second is sysexits' "try again later"
QUIET = "_DEFPIPE_QUIET"
KEY, INDEX = "{defpipe_key,[0-9a-f]+}", "{defpipe_index,[0-9]+}"
ALWAYS_PUBLISHED = ("results.parquet", "top_hits.tsv", "report.html", "manifest.json")  # of every run

# The reason for a failure must reach the user even if the disk is full, or the job had no time to give one.
JOB = """
exec 3>&1
said=$({params.command:q} {output.receipt:q} {threads} 2>&1 >&3) && status=0 || status=$?
[ $status != 137 ] || said="Error: the job was killed, most likely for want of memory. Give it more."
[ $status = 0 ] || [ -n "$said" ] || said="Error: the job ended with status $status."
echo "$said" 2>/dev/null >{log:q} || true
[ $status = 0 ] || echo "$(echo "$said" | tail -n 1) (from $(realpath {log:q}))" >&2
exit $status
"""


class Run:
    """The keys are checked as the Snakefile is read, and the study when a job is first asked for.

    By then any rule that makes the user's files has run, and it is known whether Snakemake will only look.
    """

    def __init__(
        self, keys: dict[str, Any], workflow: Any, embedded: bool, python: str, wait: Callable[[], Any]
    ) -> None:
        """`wait` raises Snakemake's signal to ask again, until the user's files are made."""
        self._workflow, self._python, self._wait = workflow, python, wait
        self._started, self._quiet = time.time(), QUIET in os.environ
        self._display: Display | None = None
        self._held = ExitStack()
        self._exit_code = 0
        atexit.register(self._close)
        with self._stopping():
            self._typed, warnings = host.read_config(keys, workflow, embedded)
            self._config = with_absolute_paths(self._typed)
            self._output = self._config.output
            self._work = Path(os.path.relpath(work_folder(self._output).resolve()))
            if set("{}") & set(str(self._work)):
                raise InputError(
                    f"Snakemake would read the braces in {self._output} as wildcards. Use defpipe run."
                )
        for warning in warnings if workflow.is_main_process else ():
            print(f"Warning: {warning}", file=sys.stderr)
        self.tables = tables_of(self._config)
        self.ready = str(self._work / "receipts" / "inputs.ready")
        self.published = [os.path.relpath(self._output / name) for name in ALWAYS_PUBLISHED]

    # Patterns, for the rules' outputs.

    def receipt(self, stage: str) -> str:
        return str(
            self._work
            / "receipts"
            / f"{stage}-{KEY}-{INDEX if stage in STEPS and STEPS[stage].sharded else 0}.json"
        )

    def log(self, stage: str) -> str:
        return str(self._work / "logs" / Path(self.receipt(stage)).with_suffix(".log").name)

    def staged(self, name: str) -> str:
        return str(self._work / "staging" / KEY / name)

    # Functions, which Snakemake calls as it builds the DAG.

    def user_files(self, wildcards: Any = None) -> list[str]:
        paths = (path.expanduser() for role in INPUT_FILES if (path := getattr(self._typed, role)))
        return [host.made_by_a_rule(self._workflow, path) or str(path) for path in paths]

    def receipts(self, *stages: str) -> Callable[[Any], list[str]]:
        def paths(wildcards: Any) -> list[str]:
            schedule = self._schedule_when_ready()
            return [
                str(path)
                for stage in stages or schedule.stages
                for path in schedule.receipts(self._work, stage)
            ]

        return paths

    def everything(self, wildcards: Any) -> list[str]:
        return self.receipts()(wildcards) or self._copies_to_look_at

    def command(self, stage: str) -> Callable[..., list[str]]:
        """It asks for `threads`, so that Snakemake does not take a new path or wait for a reason to rerun."""
        boot = str(Path(__file__).with_name("boot.py"))
        return lambda wildcards, threads: [self._python, "-P", boot, stage, str(self._latency)]

    def threads(self, stage: str) -> Callable[[Any], int]:
        def count(wildcards: Any) -> int:
            jobs, needs = self._needs(stage)
            cores = self._workflow.resource_settings.cores
            if not (cores and self._workflow.is_main_process and self._workflow.local_exec):
                return needs.threads
            return min(
                cores // gcd(cores, jobs), needs.most_threads
            )  # so that the last jobs fill the cores too

        return count

    def megabytes(self, stage: str) -> Callable[..., int]:
        return lambda wildcards, attempt: self._needs(stage)[1].megabytes * 2 ** (attempt - 1)

    def minutes(self, stage: str) -> Callable[..., int]:
        """Four times the estimate, and ten minutes for compiling and for a slow file system."""
        return lambda wildcards, threads, attempt: (
            ceil(10 + 4 * self._needs(stage)[1].cpu_seconds / 60 / threads) * 2 ** (attempt - 1)
        )

    def _needs(self, stage: str) -> tuple[int, Needs]:
        own = self._schedule.stages.get(stage)
        return (own.jobs, own.needs) if own else (1, Needs())

    @property
    def _latency(self) -> int:
        return getattr(self._workflow.execution_settings, "latency_wait", 0)

    def _schedule_when_ready(self) -> Schedule:
        if self._awaits_files:
            self._wait()
        return self._schedule

    @cached_property
    def _awaits_files(self) -> bool:
        """Takes the folder first, if jobs will run."""
        workflow = self._workflow
        if not workflow.is_main_process:
            return False
        if host.is_executing(workflow):
            with self._stopping():
                work = make_work_folder(self._output)
                try:
                    self._held.enter_context(locked(work / "run.lock", wait=False))
                except BusyError as error:
                    raise BusyError(f"Another run is using {self._output} {error}") from None
                host.drop_stale_locks(work)
                forget_launches(work, [Path(file) for file in workflow.configfiles])
            host.forget(workflow, [self.ready, *self.published], only_incomplete=True)
        made = [name for name in self.user_files() if host.made_by_a_rule(workflow, Path(name))]
        if made and not all(map(os.path.exists, [self.ready, *made])):
            host.force(workflow, [self.ready])
        return bool(made)

    @cached_property
    def _schedule(self) -> Schedule:
        workflow, work = self._workflow, work_folder(self._output)
        with self._stopping():
            if not workflow.is_main_process:  # a job in another process, reading the Snakefile again
                return read_schedule(work, self._latency)
            executing, before = host.is_executing(workflow), read_schedule(work)
            example = work / "example" if executing else self._temporary_folder()
            forced = [
                stage
                for stage in (*FIXED_STAGES, *STEPS)
                if host.is_forced(workflow, str(self._work / "receipts" / f"{stage}-0-0.json"))
            ]
            request = Request(workflow.resource_settings.cores or 1, executing, forced)
            schedule, left = open_folder(with_example(self._config, example), work, request)
        host.force(workflow, (str(self._work / path.relative_to(work)) for path in left))
        if executing:
            outputs = schedule.outputs(self._work, self.tables)
            host.forget(workflow, outputs, only_incomplete=True)  # each appears whole, and was just checked
            host.forget(workflow, set(before.outputs(self._work, self.tables)) - set(outputs))
        if not (left or forced or self._quiet) and workflow.executor_plugin:
            lines = ["Nothing has changed since the last run.", *summarise(self._manifest(), self._output)]
            print("\n".join(lines), file=sys.stderr)
        return schedule

    @cached_property
    def _copies_to_look_at(self) -> list[str]:
        """With `work` deleted no job has outputs for --report. Copies, safe to delete, stand in."""
        if self._workflow.executor_plugin or not (current := history.latest(self._output)):
            return []
        folder = self._temporary_folder() / "results"
        shutil.copytree(current[0], folder, ignore=shutil.ignore_patterns(history.ALL_PAIRS))
        (folder / "figures").mkdir(exist_ok=True)
        return [str(folder / "report.html")]

    def _temporary_folder(self) -> Path:
        return Path(self._held.enter_context(tempfile.TemporaryDirectory(prefix="defpipe-look-")))

    def _manifest(self) -> Manifest:
        return read_manifest(self._output / "current")

    # Hooks. Snakemake calls none of a module's.

    def start(self) -> None:
        if not self._quiet and "_schedule" in vars(self):
            self._display = Display(self._schedule, self._work)

    def finish(self, success: bool) -> None:
        if self._display:
            self._display.close()
        host.cancel_wake_ups()
        gc.freeze()  # the process is about to end, and need not search what it imported for garbage
        if not success:
            print("\n".join(self._failures()), file=sys.stderr)
        elif "_schedule" in vars(self) and any(
            map(Path.exists, self._schedule.receipts(self._work, "publish"))
        ):
            manifest = self._manifest()
            if not self._quiet:
                print("\n".join(summarise(manifest, self._output)))
            elif manifest.changes and manifest.changes.gained + manifest.changes.lost:
                print("\n".join(describe_changes(manifest)))

    def _failures(self) -> Iterator[str]:
        """A job on this machine has given its own reason already."""
        logs = [] if self._workflow.local_exec else sorted(self._work.glob("logs/*.log"))
        for log in [
            log for log in logs if log.stat().st_mtime >= self._started - 2 and log.stat().st_size > 1
        ][:5]:
            yield f"{log.read_text(errors='replace').strip().splitlines()[-1]} (from {log.resolve()})"
        yield "The run failed. Earlier results are untouched, and the same command resumes it."

    @contextmanager
    def _stopping(self) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError, MemoryError) as error:
            print(describe_failure(error, vars(self).get("_output")), file=sys.stderr)
            self._exit_code = (
                BUSY if isinstance(error, BusyError) else BAD_INPUT if isinstance(error, InputError) else 1
            )
            sys.exit(self._exit_code)

    def _close(self) -> None:
        self._held.close()
        if self._exit_code and vars(self).get(
            "_awaits_files"
        ):  # once jobs run, Snakemake makes every exit a 1
            sys.stdout.flush()
            os._exit(self._exit_code)

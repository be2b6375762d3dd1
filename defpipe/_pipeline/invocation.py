"""One call of Snakemake, as its user meets it: the folder's lock, progress, the summary and the exit code."""

import atexit
import gc
import logging
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from defpipe._config.model import Config
from defpipe._errors import InputError, describe_failure, printable
from defpipe._locks import BusyError, locked
from defpipe._pipeline.progress import Display
from defpipe._pipeline.tidying import discard_run
from defpipe._pipeline.work import RunFolder, make_work_folder
from defpipe._presentation.terminal import describe_changes, describe_history, summarise
from defpipe._results import history, store
from defpipe._results.privacy import read_with_private

FAILED = 1
BAD_INPUT = 2
BUSY = 75  # sysexits' "try again later"
QUIET = "_DEFPIPE_QUIET"
EMBEDDED = "_DEFPIPE_EMBEDDED"  # in a parent workflow, which prints no summary either
SHOWN_FAILURES = 5


class Invocation:
    """What lasts from reading the Snakefile to the end of the process."""

    def __init__(self) -> None:
        self.output: Path | None = None
        self.run: RunFolder | None = None  # the one that this call would start
        self._started = time.time()
        self._quiet = QUIET in os.environ
        self._held = ExitStack()
        self._has_lock = False
        self._display: Display | None = None
        self._exit_code = 0
        atexit.register(self._close)

    @contextmanager
    def stopping_on_errors(self) -> Iterator[None]:
        """End the process with a message and our exit code, where Snakemake would print a traceback."""
        try:
            yield
        except (InputError, OSError, MemoryError) as error:
            print(describe_failure(error, self.output), file=sys.stderr)
            self._exit_code = BAD_INPUT if isinstance(error, InputError) else FAILED
            if isinstance(error, BusyError):
                self._exit_code = BUSY
            sys.exit(self._exit_code)

    def lock_output_folder(self, config: Config) -> bool:
        """Hold the folder until the process ends, or stop if another run has it. False if already held."""
        assert self.output is not None
        if self._has_lock:
            return False
        with self.stopping_on_errors():
            lock = make_work_folder(config) / "run.lock"
            try:
                self._held.enter_context(locked(lock, wait=False))
            except TimeoutError:
                raise BusyError(
                    f"Another run is using {self.output}. Wait for it, or choose another output. If it was "
                    f"killed on another machine, and the file system has no locks, delete {lock}."
                ) from None
        self._has_lock = True
        return True

    def temporary_folder(self) -> Path:
        """Make a folder that lasts as long as the process."""
        return Path(self._held.enter_context(tempfile.TemporaryDirectory(prefix="defpipe-look-")))

    def say_nothing_changed(self) -> None:
        assert self.output is not None
        if not self._quiet:
            manifest = read_with_private(self.output / "current")
            lines = *summarise(manifest, self.output), *describe_history(manifest, self.output)
            print("Nothing has changed since the last run.", *lines, sep="\n", file=sys.stderr)

    def show_progress(self) -> None:
        if self.run and not self._quiet:
            self._display = Display(self.run)

    def report_success(self) -> None:
        """Print the summary of what was published or, for a quiet run, only a change in the discoveries."""
        assert self.run is not None and self.output is not None
        self._end_progress()
        if not self.run.published.exists():  # only some other target was asked for
            return
        manifest = read_with_private(self.output / "current")
        is_new = store.intact(self.run.summary)
        if not self._quiet:
            lines = [self.run.summary.read_text("utf-8")] if is_new else summarise(manifest, self.output)
            print(*lines, *describe_history(manifest, self.output), sep="\n")
        elif is_new and manifest.changes and manifest.changes.gained + manifest.changes.lost:
            print("\n".join(describe_changes(manifest)))

    def report_failure(self, jobs_ran_here: bool) -> None:
        """Give the reasons of jobs that failed elsewhere. Those on this machine have given their own."""
        assert self.run is not None
        self._end_progress()
        if self.run.refusal.exists():
            if not jobs_ran_here:
                print(describe_failure(InputError(self.run.refusal.read_text("utf-8"))), file=sys.stderr)
            return
        logs = [] if jobs_ran_here else sorted(self.run.work.glob("logs/*.log"))
        recent = [log for log in logs if log.stat().st_mtime >= self._started - 2 and log.stat().st_size > 1]
        for log in recent[:SHOWN_FAILURES]:
            last_line = log.read_text(errors="replace").strip().splitlines()[-1]
            print(printable(f"{last_line} (from {log.resolve()})"), file=sys.stderr)
        current = history.manifest_in(self.run.work.parent / "current")
        if current and current.run_key == self.run.name:
            state = "Its results are whole in the folder `current`, and the same command finishes it."
        else:
            state = "Earlier results are untouched, and the same command resumes it."
        print(f"The run failed. {state}", file=sys.stderr)

    def _end_progress(self) -> None:
        if self._display:
            self._display.close()
        gc.freeze()  # the process is about to end, and need not search what it imported for garbage

    def _close(self) -> None:
        """Release what is held, and set the exit code. Snakemake's own is 1 for any failure once jobs run."""
        if self.run and self.run.refusal.exists():
            self._exit_code = BAD_INPUT
            with suppress(OSError):  # so that a nightly refusal leaves nothing to pile up
                self.run.log("plan").unlink(missing_ok=True)
                discard_run(self.run)
        self._held.close()
        if self._exit_code:
            logging.shutdown()
            sys.stdout.flush()
            os._exit(self._exit_code)

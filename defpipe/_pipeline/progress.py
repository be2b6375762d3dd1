"""Jobs leave how far they have got in small files, which works across machines, and the run adds them up."""

import sys
import threading
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from defpipe._pipeline.outline import read_outline
from defpipe._pipeline.work import RunFolder

TICK = 0.2  # seconds between looks
REMINDER = 30  # seconds between the lines of a log, within one rule
# What a forecast must rest on.
LEAST_ADVANCE = 0.02
LEAST_SECONDS = 3


def _progress_file(work: Path, log_name: str) -> Path:
    return work / "logs" / f"{log_name}.progress"


class Meter:
    """One job's side. Its work is some `steps`, each of which reports its own shares."""

    def __init__(self, work: Path, log_name: str, steps: int) -> None:
        self._path = _progress_file(work, log_name)
        self._steps = steps
        self._done = 0.0
        self._last_written = 0.0

    def advance(self, share: float) -> None:
        """Count a share of one step as done, and write the total at most once a second."""
        self._done += share
        if time.monotonic() - self._last_written > 1:
            self._last_written = time.monotonic()
            with suppress(OSError):
                self._path.write_text(f"{min(1.0, self._done / self._steps):.4f}")

    def finish(self) -> None:
        self._path.unlink(missing_ok=True)


class _Awaited(NamedTuple):
    """A job that the run has yet to see finished."""

    rule: str
    output: Path
    progress: Path
    seconds: float

    @property
    def seconds_left(self) -> float:
        try:
            return self.seconds * (1 - float(self.progress.read_text()))
        except (OSError, ValueError):  # not started, or caught in mid-write
            return self.seconds


class Pace:
    """Tells the time left from the pace so far.

    Its clock starts when work is first seen to advance, since the solver may be compiling until then.
    """

    def __init__(self) -> None:
        self._since = 0.0
        self._share_then = 0.0

    def seconds_left(self, now: float, share: float) -> float | None:
        """Take the share of the work that is done now. Return None until the pace can be judged."""
        if not self._share_then:
            self._since = now
            self._share_then = share
        advanced = share - self._share_then
        if advanced < LEAST_ADVANCE or now - self._since < LEAST_SECONDS:
            return None
        return (now - self._since) * (1 - share) / advanced


class Display:
    """The run's side: a bar on a terminal, and a line now and then in a log."""

    def __init__(self, run: RunFolder) -> None:
        self._run = run
        self._jobs: list[_Awaited] = []
        self._pace = Pace()
        self._stop = threading.Event()
        self._thread = threading.Thread(
            target=self._draw_bar if sys.stderr.isatty() else self._print_lines, daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _state(self) -> tuple[str, float, str]:
        """Find the rule that is next to finish, the share of the work that is done, and the time left."""
        if not self._jobs:
            self._jobs = self._planned_jobs()
            return "plan", 0, ""
        waiting = [job for job in self._jobs if not job.output.exists()]
        share = 1 - sum(job.seconds_left for job in waiting) / sum(job.seconds for job in self._jobs)
        seconds = self._pace.seconds_left(time.monotonic(), share) or 0
        remaining = f"about {timedelta(seconds=round(seconds))} left" if seconds > 1 else ""
        return waiting[0].rule if waiting else "done", share, remaining

    def _planned_jobs(self) -> list[_Awaited]:
        """List the jobs that are left to do, or none while the study is still being read."""
        run = self._run
        if not (outline := read_outline(run.outline)):
            return []
        jobs = []
        for job in outline.jobs():
            output = run.work / "store" / job.batch.files(job.shard)[0]
            progress = _progress_file(run.work, job.log_name)
            if not output.exists():
                jobs.append(_Awaited(job.batch.rule, output, progress, job.batch.needs.cpu_seconds))
        outputs = {"aggregate": run.staged / "manifest.json", "report": run.summary, "publish": run.published}
        for rule, needs in outline.gathering.items():
            jobs.append(_Awaited(rule, outputs[rule], _progress_file(run.work, rule), needs.cpu_seconds))
        return jobs

    def _print_lines(self) -> None:
        """Print a line when the rule changes, and a reminder now and then, until stopped."""
        last_rule = ""
        last_time = 0.0
        while not self._stop.wait(TICK):
            rule, share, remaining = self._state()
            if rule != "done" and (rule != last_rule or time.monotonic() - last_time > REMINDER):
                print(f"{share:4.0%}  {rule:<9}  {remaining}".rstrip(), file=sys.stderr, flush=True)
                last_rule = rule
                last_time = time.monotonic()

    def _draw_bar(self) -> None:
        """Draw a progress bar on the terminal until stopped."""
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn

        columns = ("{task.description:<9}", BarColumn(), TaskProgressColumn(), "{task.fields[remaining]}")
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=1, remaining="")
            while not self._stop.wait(TICK):
                rule, share, remaining = self._state()
                bar.update(task, description=rule, completed=share, remaining=remaining)

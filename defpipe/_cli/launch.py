"""Run Snakemake in this process, with the workflow that came with the package."""

import importlib.util
import logging
import os
import sys
import tempfile
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from defpipe._cli.slurm import status_flags
from defpipe._config.model import Config
from defpipe._config.yaml_files import read_keys
from defpipe._errors import InputError, describe_failure, printable
from defpipe._machine import core_quota, shared_memory
from defpipe._pipeline.inputs import check_earlier_study, with_absolute_paths
from defpipe._pipeline.invocation import QUIET
from defpipe._pipeline.work import make_work_folder, work_folder
from defpipe._reading.formats.files import input_files
from defpipe._results.files import write_text
from defpipe._results.store import key_of

_PACKAGE = Path(__file__).parents[1]
# Snakemake's options that run no job.
_LOOKS = (
    *("dryrun", "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary"),
    *("list_rules", "list_target_rules", "lint"),
)


def launch(
    config: Config, cores: str | None, slurm: bool, quiet: bool, snakemake_arguments: tuple[str, ...]
) -> None:
    """Run the workflow for a configuration. This ends the process, with Snakemake's exit code."""
    flags = _snakemake_flags(cores, slurm)
    config = with_absolute_paths(config)
    check_earlier_study(config)
    for path in config.input_files.values():
        input_files(path)  # a mistyped name should not leave an output folder behind
    if quiet:
        os.environ[QUIET] = "1"
    if not os.access(os.environ.get("XDG_CACHE_HOME") or os.environ.get("HOME", ""), os.W_OK):
        # Snakemake will not start without one, and compiled kernels should outlast the run.
        os.environ["XDG_CACHE_HOME"] = str(make_work_folder(config) / "cache")
    from snakemake import cli
    from snakemake.logging import logger

    if quiet or not snakemake_arguments:
        flags += ["--quiet", "all"]
        logger.addFilter(_ErrorsAloud(logging.WARNING if slurm and not quiet else logging.ERROR))
    has_options = snakemake_arguments or "SNAKEMAKE_PROFILE" in os.environ
    given = cli.parse_args([*flags, *snakemake_arguments])[1] if has_options else None
    if not slurm and (given is None or given.executor in (None, "local")):
        # Without this, as many jobs would start as there are cores, whatever memory they need.
        flags = ["--resources", f"mem_mb={shared_memory() // 10**6}", *flags]
    with ExitStack() as stack:
        stack.callback(_cancel_timers)
        if _needs_work_folder(given, config.output):
            work = make_work_folder(config)
        else:
            work = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # Named for its content, so that a second run, though refused, cannot overwrite the first one's.
        text = config.model_dump_json(exclude_defaults=True)
        file = work / "configurations" / f"{key_of(text)}.json"
        try:
            write_text(file, text)
        except OSError as error:
            sys.exit(describe_failure(error, work))
        cli.main(["--configfile", str(file), "--directory", str(work), *flags, *snakemake_arguments])


def _snakemake_flags(cores: str | None, slurm: bool) -> list[str]:
    """Choose the Snakefile, the profiles and the cores."""
    if cores not in (None, "all") and not (str(cores).isdecimal() and int(str(cores)) > 0):
        raise InputError(f"--cores is {cores!r}, but should be a positive whole number, or all.")
    if slurm and not importlib.util.find_spec("snakemake_executor_plugin_slurm"):
        raise InputError("--slurm needs Snakemake's SLURM plugin. Install defpipe's cluster extra.")
    root = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
    flags = ["--snakefile", str(root / "Snakefile"), "--workflow-profile", "none"]
    flags += _as_flags(root / "profiles" / "default")
    if not slurm:
        return [*flags, "--cores", _all_cores() if cores in (None, "all") else str(cores)]
    flags += _as_flags(root / "profiles" / "slurm")
    flags += ["--local-cores", cores] if cores else []
    return flags + status_flags()


def _all_cores() -> str:
    """Count the cores for `all`. Snakemake heeds which cores may be used, but no container's quota."""
    quota = core_quota()
    return str(min(quota, len(os.sched_getaffinity(0)))) if quota else "all"


def _needs_work_folder(given: Namespace | None, output: Path) -> bool:
    """Whether Snakemake must run in the work folder: to run jobs, or to report from its records there."""
    if given is None or given.report_after_run:
        return True
    if given.report:
        return work_folder(output).is_dir()
    return not any(getattr(given, name, None) for name in _LOOKS)


def _cancel_timers() -> None:
    """Cancel the timers that are still set. The process is ours, and would wait a second for them."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


class _ErrorsAloud(logging.Filter):
    """Prints Snakemake's messages from a level up, each once. Its own quiet would drop them too."""

    def __init__(self, level: int) -> None:
        super().__init__()
        self._level = level
        self._said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        """Print each of Snakemake's errors once, unless defpipe words it elsewhere."""
        if record.levelno < self._level:
            return True
        # Of a failed job, only what the scheduler says is news.
        text = (
            (getattr(record, "rule_msg", None) or "") if hasattr(record, "rule_name") else record.getMessage()
        )
        if "OUT_OF_MEMORY" in text:
            text += "\nThe job ran out of memory. Give it more with `-- --set-resources RULE:mem_mb=N`."
        if text.strip() and text not in self._said and not any(words in text for words in _SAID_ELSEWHERE):
            self._said.add(text)
            print("\n".join(map(printable, text.strip().splitlines())), file=sys.stderr, flush=True)
        return True


_SAID_ELSEWHERE = (
    "returned non-zero exit status",
    "died with <Signals.SIGINT",
    "At least one job did not complete",
    "Exiting because a job",
)


def _as_flags(profile: Path) -> Iterator[str]:
    """Write out a profile as flags. Snakemake announces a profile even when quiet, which cron would mail."""
    for key, value in read_keys(profile / "config.yaml").items():
        yield f"--{key}"
        if isinstance(value, dict):
            yield from (f"{name}={setting}" for name, setting in value.items())
        elif value != "true":
            yield from value if isinstance(value, list) else [value]

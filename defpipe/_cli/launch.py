"""Run Snakemake in this process, with the workflow that came with the package."""

import importlib.util
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from defpipe._config.model import INPUT_FILES, Config
from defpipe._config.yaml_files import read_keys
from defpipe._errors import InputError, describe_failure
from defpipe._pipeline.inputs import with_absolute_paths
from defpipe._pipeline.snakefile import QUIET
from defpipe._pipeline.work import make_work_folder, work_folder
from defpipe._reading.formats.files import input_files
from defpipe._results.files import write_text
from defpipe._results.store import key_of

_PACKAGE = Path(__file__).parents[1]
# Snakemake's options that run no job.
_LOOKS = (
    "dryrun dag rulegraph filegraph d3dag summary detailed_summary list_rules list_target_rules lint report"
)


def launch(
    config: Config, cores: str | None, slurm: bool, quiet: bool, snakemake_arguments: tuple[str, ...]
) -> None:
    if cores not in (None, "all") and not (str(cores).isdecimal() and int(str(cores)) > 0):
        raise InputError(f"--cores is {cores!r}, but should be a positive whole number, or all.")
    if slurm and not importlib.util.find_spec("snakemake_executor_plugin_slurm"):
        raise InputError("--slurm needs Snakemake's SLURM plugin. Install defpipe's cluster extra.")
    config = with_absolute_paths(config)
    for path in filter(None, (getattr(config, role) for role in INPUT_FILES)):
        input_files(path)  # a mistyped name should not leave an output folder behind

    root = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
    flags = [
        "--snakefile",
        str(root / "Snakefile"),
        "--workflow-profile",
        "none",
        *_as_flags(root / "profiles" / "default"),
    ]
    if slurm:
        flags += [*_as_flags(root / "profiles" / "slurm"), *(["--local-cores", cores] if cores else [])]
        flags += [] if _has_accounting() else ["--slurm-status-command", "squeue"]
    else:
        flags += ["--cores", cores or "all"]
    if quiet:
        os.environ[QUIET] = "1"

    with ExitStack() as stack:
        if not os.access(os.environ.get("XDG_CACHE_HOME") or os.environ.get("HOME", ""), os.W_OK):
            # Snakemake will not start without one, and compiled kernels should outlast the run.
            os.environ["XDG_CACHE_HOME"] = str(make_work_folder(config.output) / "cache")
        from snakemake import cli
        from snakemake.logging import logger

        if quiet or not snakemake_arguments:
            flags += ["--quiet", "all"]
            logger.addFilter(_ErrorsAloud())
        given = cli.parse_args([*flags, *snakemake_arguments])[1] if snakemake_arguments else None
        looks = any(getattr(given, name, None) for name in _LOOKS.split()) and not getattr(
            given, "report_after_run", False
        )
        # A report reads the records that Snakemake keeps in the work folder.
        if looks and not (getattr(given, "report", None) and work_folder(config.output).is_dir()):
            work = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        else:
            work = make_work_folder(config.output)
        # Named for its content, so that a second run, though refused, cannot overwrite the first one's.
        text = config.model_dump_json(exclude_defaults=True)
        try:
            write_text(file := work / "configurations" / f"{key_of(text)}.json", text)
        except OSError as error:
            sys.exit(describe_failure(error, work))
        cli.main(["--configfile", str(file), "--directory", str(work), *flags, *snakemake_arguments])


def _has_accounting() -> bool:
    """Without it, Snakemake would wait for ever to hear of its jobs."""
    try:
        return not subprocess.run(["sacct", "--starttime=now"], capture_output=True, timeout=30).returncode
    except (OSError, subprocess.TimeoutExpired) as error:
        return isinstance(error, subprocess.TimeoutExpired)


class _ErrorsAloud(logging.Filter):
    """Snakemake cannot be quiet without dropping its errors too."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            # Of a failed job, only what the scheduler says is news.
            text = (
                (record.__dict__.get("rule_msg") or "")
                if hasattr(record, "rule_name")
                else record.getMessage()
            )
            if "OUT_OF_MEMORY" in text:
                text += "\nThe job ran out of memory. Give it more with `-- --set-resources RULE:mem_mb=N`."
            if (
                text.strip()
                and not any(words in text for words in _SAID_ELSEWHERE)
                and text not in self._said
            ):
                self._said.add(text)
                print(text.strip(), file=sys.stderr, flush=True)
        return True


_SAID_ELSEWHERE = (
    "returned non-zero exit status",
    "At least one job did not complete",
    "Exiting because a job",
)


def _as_flags(profile: Path) -> Iterator[str]:
    """Snakemake announces a profile even when told to be quiet, and cron would mail that every night."""
    for key, value in read_keys(profile / "config.yaml").items():
        yield f"--{key}"
        if isinstance(value, dict):
            yield from (f"{name}={setting}" for name, setting in value.items())
        elif value != "true":
            yield from value if isinstance(value, list) else [value]

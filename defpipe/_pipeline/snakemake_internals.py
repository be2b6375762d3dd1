"""The one place that looks behind Snakemake's language and its settings.

Each function serves a convenience, and answers with a plain default if a later Snakemake has moved what it
needs. No result depends on any of them.
"""

import base64
import os
from collections.abc import Callable, Collection, Iterator
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
_RECORDS = Path(".snakemake")


def _or_else(default: Any) -> Callable[[Callable[Arguments, Answer]], Callable[Arguments, Answer]]:
    """Make a function return `default` in place of any error."""

    def decorate(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
        @wraps(function)
        def guarded(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
            try:
                return function(*arguments, **options)
            except Exception:
                return default

        return guarded

    return decorate


@_or_else(True)
def is_executing(workflow: Any) -> bool:
    """Whether jobs will run, unlike with -n, --dag or --report. Without this, those leave a small file."""
    return workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)


@_or_else(False)
def is_reporting(workflow: Any) -> bool:
    """Whether the DAG is wanted only for a report or a summary, and not even for a dry run."""
    return workflow.executor_plugin is None


@_or_else(False)
def runs_jobs_here(workflow: Any) -> bool:
    """Whether the jobs share this machine's cores. Without this, they ask for threads as on a cluster."""
    return workflow.is_main_process and workflow.local_exec


@_or_else(None)
def parent_s_keys(workflow: Any) -> Collection[str] | None:
    """List the keys of the workflow that loads ours as a module; None if any key may be that one's."""
    return workflow.modifier_stack[0].globals["config"] if workflow.modifier.skip_configfile else None


@_or_else(None)
def own_rules(workflow: Any) -> Collection[str] | None:
    """Name our rules that run jobs, with any prefix that a parent gave them. Without this, none counts."""
    return [rule.name for rule in workflow.rules if "{params.command:q} {log:q}" in (rule.shellcmd or "")]


def spelling_of_made_file(workflow: Any, path: Path) -> str | None:
    """Find the spelling of `path` under which some rule can make it. Without this, any rule may, as typed."""

    @_or_else(str(path))
    def search() -> str | None:
        spellings = (str(path), os.path.relpath(path), str(path.absolute()))
        return next(
            (name for name in spellings if any(rule.is_producer(name) for rule in workflow.rules)), None
        )

    return search()


@_or_else(None)
def forget_dead_runs(work: Path, published: Collection[str]) -> None:
    """Remove what Snakemake has recorded of earlier runs in our folder, so that a run resumes after a kill.

    The caller must hold the folder's lock, so whoever locked or began these files is dead. Each file appears
    whole or not at all, so none is incomplete. Without this, pass --nolock --rerun-incomplete.
    """

    def is_ours(name: str) -> bool:
        return name in published or Path(name).resolve().is_relative_to(work.resolve())

    for lock in _RECORDS.glob("locks/*.output.lock"):
        if any(map(is_ours, lock.read_text(errors="replace").splitlines())):
            lock.unlink()
            lock.with_name(lock.name.replace("output", "input")).unlink(missing_ok=True)
    for record, name in _records("incomplete"):
        if is_ours(name):
            record.unlink()
    for record, name in _records("metadata"):  # each run has files of its own, so these would pile up
        if is_ours(name) and not Path(name).exists():
            record.unlink()


def _records(kind: str) -> Iterator[tuple[Path, str]]:
    """Yield each of Snakemake's records with the file that it is about, which its name encodes."""
    for record in list((_RECORDS / kind).rglob("*")):
        encoded = "".join(record.relative_to(_RECORDS / kind).parts).replace("@", "")
        if record.is_file() and "." not in encoded and not len(encoded) % 4:
            yield record, base64.urlsafe_b64decode(encoded).decode(errors="replace")

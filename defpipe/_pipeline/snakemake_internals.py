"""All that we ask of the running Snakemake beyond its language."""

import os
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from defpipe._config.model import Config
from defpipe._config.validation import validate
from defpipe._config.yaml_files import read_keys, refuse_empty
from defpipe._errors import suggestion


def read_config(keys: dict[str, Any], workflow: Any, embedded: bool) -> tuple[Config, list[str]]:
    """The configuration, and warnings. In another workflow, that one's own keys are not ours to refuse."""
    files, keys, warnings = [Path(file) for file in workflow.configfiles], dict(keys), []
    parents = workflow.modifier_stack[0].globals["config"] if embedded else {}
    for key in [key for key in keys if key not in Config.model_fields]:
        if key in parents or (embedded and not workflow.modifier.skip_configfile):
            del keys[key]
            if near := suggestion(str(key), Config.model_fields, cutoff=0.85):
                warnings.append(f"defpipe does not use the key `{key}`.{near}")
    # Snakemake reads the gene NO as false and the sample 007 as 7, so take the values again as text.
    for file in files:
        if not (embedded or keys.get("matrix")):
            refuse_empty(file)
        texts = read_keys(file, ours=Config.model_fields if embedded else None)
        converted = yaml.safe_load(file.read_bytes()) or {}
        for own, text in ((converted, texts), *((converted.get(key), part) for key, part in texts.items())):
            if isinstance(own, dict) and isinstance(text, dict):
                keys |= {
                    key: text[key] for key in keys if key in text and repr(keys[key]) == repr(own.get(key))
                }
    return validate(Config, keys, ", ".join(map(str, files))), warnings


def is_executing(workflow: Any) -> bool:
    """False for a dry run, --dag, --summary, --report and their like. Known once the DAG is being built."""
    return workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)


def made_by_a_rule(workflow: Any, path: Path) -> str | None:
    """The spelling of `path` under which some rule can make it."""
    spellings = (str(path), os.path.relpath(path), str(path.absolute()))
    return next((name for name in spellings if any(rule.is_producer(name) for rule in workflow.rules)), None)


def is_forced(workflow: Any, output: str) -> bool:
    return any(rule.is_producer(output) for rule in workflow.dag.forcerules)


def force(workflow: Any, outputs: Iterable[str]) -> None:
    """Snakemake does not remake a missing file while something downstream of it exists."""
    workflow.dag.forcefiles.update(outputs)


def forget(workflow: Any, outputs: Iterable[str], only_incomplete: bool = False) -> None:
    from snakemake.io import IOFile

    persistence = workflow.persistence
    for output in (IOFile(name, rule=next(iter(workflow.rules))) for name in outputs):
        if not only_incomplete or persistence._filter_incomplete_keys([persistence._get_key(output)]):
            persistence.cleanup_metadata(output)


def cancel_wake_ups() -> None:
    """The scheduler leaves timers running when it ends, and Python would wait a second for them."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer) and "JobScheduler" in repr(thread.function):
            thread.cancel()


def drop_stale_locks(work: Path) -> None:
    """Whoever locks files of our work folder holds our own lock. We hold it now, so those runs are dead."""
    for lock in Path(".snakemake/locks").glob("*.lock"):
        names = lock.read_text(errors="replace").splitlines() if lock.exists() else ()
        if any(Path(name).parent.resolve() == (work / "receipts").resolve() for name in names):
            for kind in ("input", "output"):
                lock.with_name(f"{lock.name.partition('.')[0]}.{kind}.lock").unlink(missing_ok=True)

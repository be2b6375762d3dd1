"""Read what Snakemake was told: our keys among its configuration, and the options that concern us."""

import os
import shlex
import shutil
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml
from snakemake_interface_executor_plugins.settings import ExecMode

from defpipe._config.model import Config
from defpipe._config.validation import validate
from defpipe._config.yaml_files import read_keys, refuse_empty
from defpipe._errors import InputError, suggestion
from defpipe._pipeline.snakemake_internals import own_rules, parent_s_keys

_GRAPHS = {"--rulegraph", "--dag", "--filegraph", "--d3dag"}


def read_config(given: dict[str, Any], workflow: Any, embedded: bool) -> Config:
    """Check our keys. A parent workflow's own are passed over, unless one seems to be ours, mistyped."""
    keys = dict(given)
    foreign = parent_s_keys(workflow) if embedded else ()
    for key in given:
        if key not in Config.model_fields and (foreign is None or key in foreign):
            del keys[key]
            if near := suggestion(str(key), Config.model_fields.keys() - given.keys(), cutoff=0.85):
                raise InputError(
                    f"defpipe does not use the key `{key}`.{near} If the key is the parent workflow's own, "
                    "give the module only defpipe's keys, as in `config: config['defpipe']`."
                )
    files = [Path(file) for file in workflow.configfiles]
    for file in files:
        if not (embedded or keys.get("matrix")):
            refuse_empty(file)
        keys |= _as_typed(keys, file, embedded)
    return validate(Config, keys, ", ".join(map(str, files)))


def _as_typed(keys: dict[str, Any], file: Path, embedded: bool) -> dict[str, Any]:
    """Read the config files' values again, as text: Snakemake takes the gene NO for false, 007 for 7."""
    texts = read_keys(file, ours=Config.model_fields if embedded else None)
    converted = yaml.safe_load(file.read_bytes()) or {}
    sections = [(converted, texts), *((converted.get(name), section) for name, section in texts.items())]
    found: dict[str, Any] = {}
    for values, text in sections:  # a parent may keep our keys in a section of its file
        if isinstance(values, dict) and isinstance(text, dict):
            found |= {
                key: text[key] for key in keys if key in text and repr(keys[key]) == repr(values.get(key))
            }
    return found


def check_storage(workflow: Any) -> None:
    """Refuse a default storage provider, which would give each job copies of only its declared files."""
    provider = workflow.storage_settings.default_storage_provider
    if provider:
        raise InputError(
            f"`default-storage-provider` is {provider}, but defpipe's jobs share the output folder as it is. "
            "Take that key and `shared-fs-usage` out of the profile."
        )


def is_forcing(workflow: Any, rules: Collection[str], work: Path) -> bool:
    """Whether Snakemake was told to rerun one of our rules or files."""
    settings = workflow.dag_settings
    forced = [str(target) for target in settings.forcerun or ()]
    ours = own_rules(workflow) or rules
    named = any(target in ours or Path(target).is_relative_to(work) for target in forced)
    return settings.forceall or named


def is_main_process(workflow: Any) -> bool:
    """Whether this is the Snakemake that the user started, and not one that it started for a single job."""
    return workflow.workflow_settings.exec_mode == ExecMode.DEFAULT


def resumes_unaided(workflow: Any) -> bool:
    """Whether Snakemake goes on after a kill, as with our profile's --nolock and --rerun-incomplete."""
    return not workflow.execution_settings.lock and workflow.dag_settings.force_incomplete


def is_drawing() -> bool:
    """Whether the command line asks for a picture of the DAG."""
    return any(word.partition("=")[0] in _GRAPHS for word in sys.argv)


def tell_of_ended_jobs(folder: Path) -> None:
    """Put wrappers of sacct and squeue on the path, in `folder`, that call any stopped job CANCELLED.

    Version 2.8 of Snakemake's SLURM plugin would wait for ever for one that is "CANCELLED by 1000", or
    PREEMPTED. A job that SLURM puts back in the queue has neither state.
    """
    for name in ("sacct", "squeue"):
        if program := shutil.which(name):
            (folder / name).write_text(
                "#!/usr/bin/env bash\n"
                "set -o pipefail\n"
                f"{shlex.quote(program)} \"$@\" | sed -E 's/\\|(CANCELLED by [0-9]+|PREEMPTED)/|CANCELLED/'\n"
            )
            (folder / name).chmod(0o755)
    os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"

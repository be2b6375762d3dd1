"""A flag for every configuration key, made from the model so that the two cannot disagree."""

from collections.abc import Callable, Sequence
from pathlib import Path
from types import NoneType
from typing import Any, Literal, get_args, get_origin

import click
from pydantic.fields import FieldInfo

from defpipe._config.inputs import InputOptions
from defpipe._config.model import Config
from defpipe._config.parts import PARTS_KEYS
from defpipe._config.validation import validate
from defpipe._config.yaml_files import read_keys, refuse_empty
from defpipe._errors import InputError, listing

_SINGULAR = {
    "responses": "response",
    "covariates": "covariate",
    "groups": "group",
    "assays": "assay",
    "cohorts": "cohort",
    "features": "feature",
    "new_samples": "new-sample",
}
_FIRST = ("matrix", "samples", "responses", "covariates", "output")
_METAVARS = {
    "penalty": "RULE|NUMBER",
    "shards": "auto|INTEGER",
    "family": "[RESPONSE=]FAMILY",
    "event": "[TIME=]INDICATOR",
    "follow_up": "[TIME=]VARIABLE",
    "case": "[VARIABLE=]LEVEL",
    "reference": "[VARIABLE=]LEVEL",
    "subset": "VARIABLE=VALUE",
    "assays": "NAME[.KEY]=VALUE",
    "cohorts": "NAME[.KEY]=VALUE",
    "gaps": "CODE",
    "accept": "STOP",
}
_FOR_NEW_SAMPLES = {
    "matrix": "The new samples' matrix.",
    "samples": "Their sheet, with the run's covariates and any outcomes.",
    "transform": "Applied to the features first. Without it, the run's.",
}
_TYPES = {Path: "PATH", int: "INTEGER", float: "NUMBER"}

KEYS = [*_FIRST, *(key for key in Config.model_fields if key not in _FIRST)]


def single_option(*names: str, **settings: Any) -> Callable[..., Any]:
    """Make an option that takes one value, and refuses several."""

    def only_value(_: click.Context, option: click.Parameter, values: Sequence[Any]) -> Any:
        _refuse_several(option.opts[0], values)
        return values[0] if values else None

    return click.option(*names, multiple=True, callback=only_value, **settings)


def _refuse_several(flag: str, values: Sequence[Any]) -> None:
    if len(set(values)) > 1:
        raise InputError(f"{flag} takes one value, but was given {listing(values)}. Give it once.")


def with_configuration(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `--config`, and a flag for every configuration key."""
    for key in reversed(KEYS):
        command = _flag(key, Config.model_fields[key])(command)
    return single_option(
        "--config",
        "config_file",
        type=click.Path(path_type=Path),
        help="A YAML file of keys; flags override it.",
    )(command)


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for every key that says how to read a new matrix."""
    for key, field in reversed(InputOptions.model_fields.items()):
        if key not in ("impute", "min_expression", "min_fraction", "most_variable"):
            command = _flag(key, field, _FOR_NEW_SAMPLES.get(key))(command)
    return command


def given_keys(flags: dict[str, Any]) -> dict[str, Any]:
    """Turn the flags that were given into keys."""
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    if families := given.get("family"):
        given["family"] = _families(families)
    for key in given.keys() & {"event", "follow_up", "case", "reference", "subset"}:
        given[key] = _mapping(key, given[key])
    return given


def configuration(config_file: Path | None, flags: dict[str, Any]) -> Config:
    """Read the configuration file, let the flags override it, and validate the result."""
    given = given_keys(flags)
    if config_file and not given.keys() & {"matrix", *PARTS_KEYS}:
        refuse_empty(config_file)
    keys = read_keys(config_file) if config_file else {}
    for key in given.keys() & set(PARTS_KEYS):
        given[key] = _parts(key, given[key], keys.get(key))
    source = f"{config_file}{' with the flags' * bool(given)}" if config_file else ""
    return validate(Config, keys | given, source)


def _parts(key: str, words: tuple[str, ...], from_file: Any) -> dict[str, Any]:
    """Read `--assay` or `--cohort`, whose words add to what the configuration file says of each."""
    flag = f"--{_SINGULAR[key]}"
    found: dict[str, dict[str, list[str]]] = {}
    for word in words:
        target, sign, value = word.partition("=")
        if not (target and sign):
            raise InputError(f"`{flag} {word}` should be NAME=MATRIX, or NAME.KEY=VALUE.")
        name, dot, own = target.partition(".")
        found.setdefault(name, {}).setdefault(own.replace("-", "_") if dot else "matrix", []).append(value)
    parts = dict(from_file) if isinstance(from_file, dict) else {}
    for name, settings in found.items():
        before = parts.get(name) or {}
        parts[name] = dict(before) if isinstance(before, dict) else {"matrix": before}
        for own, values in settings.items():
            if own == "subset":
                parts[name][own] = _mapping(own, tuple(values))
            elif own in ("exclude", "gaps"):
                parts[name][own] = values
            else:
                _refuse_several(f"{flag} {name}.{own}", values)
                parts[name][own] = values[0]
    return parts


def _families(words: tuple[str, ...]) -> dict[str, str] | str:
    """Read `--family`: one family for all responses, or one for each by name."""
    by_response: dict[str, list[str]] = {}
    for word in words:
        response, _, family = word.rpartition("=")
        by_response.setdefault(response, []).append(family)
    for response, families in by_response.items():
        _refuse_several(f"--family for {response!r}" if response else "--family", families)
    chosen = {response: families[0] for response, families in by_response.items()}
    return chosen[""] if list(chosen) == [""] else chosen


def _mapping(key: str, words: tuple[str, ...]) -> dict[str, Any] | str:
    """Read the words NAME=VALUE of a repeated flag as a mapping."""
    if len(words) == 1 and "=" not in words[0]:
        return words[0]  # for the only response
    found: dict[str, list[str]] = {}
    for word in words:
        name, sign, value = word.partition("=")
        if not sign or (name in found and key != "subset"):
            flag = f"--{key.replace('_', '-')}"
            raise InputError(f"`{flag} {word}` should be {_METAVARS[key]}, once for each variable.")
        found.setdefault(name, []).append(value)
    return found if key == "subset" else {name: values[0] for name, values in found.items()}


def _flag(key: str, field: FieldInfo, meaning: str | None = None) -> Callable[..., Any]:
    """Make the option for one configuration key, with the key's description or `meaning` as its help."""
    name = key.replace("_", "-")
    kind = field.annotation
    if NoneType in get_args(kind):
        kind = get_args(kind)[0]
    default = f" [default: {field.default}]" if field.default not in (None, (), {}) else ""
    if kind is bool:
        return click.option(f"--{name}/--no-{name}", key, default=None, help=f"{field.description}{default}")
    names = dict.fromkeys([f"--{_SINGULAR.get(key, name)}", f"--{name}"])
    repeats = get_origin(kind) in (tuple, dict) or key == "family"
    if get_origin(kind) is Literal:
        metavar = f"[{'|'.join(get_args(kind))}]"
    else:
        metavar = _METAVARS.get(key) or next(
            (_TYPES[t] for t in (kind, *get_args(kind)) if t in _TYPES), "TEXT"
        )
    text = f"{meaning or field.description}{' Repeat it for more.' * repeats}{default}"
    if repeats:
        return click.option(*names, key, multiple=True, metavar=metavar, help=text)
    return single_option(*names, key, metavar=metavar, help=text)

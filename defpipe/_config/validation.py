"""Turn a user's keys into a model, or into a message that says what to change."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from defpipe._errors import InputError, suggestion

Keys = TypeVar("Keys", bound=BaseModel)


def validate(model: type[Keys], given: Mapping[str, Any], source: str = "") -> Keys:
    try:
        return model.model_validate({str(key): value for key, value in given.items()})
    except ValidationError as error:
        problems: dict[str, list[str]] = {}  # a union reports once for each of its members
        for item in error.errors():
            problems.setdefault(str(item["loc"][0]) if item["loc"] else "", []).append(item["msg"])
        lines = [_explain(model, key, given.get(key), messages) for key, messages in problems.items()]
        raise InputError((f"{source}: " if source else "") + "\n".join(lines)) from None


def _explain(model: type[BaseModel], key: str, value: object, messages: list[str]) -> str:
    if not key:
        return messages[0].removeprefix("Value error, ")
    if key not in model.model_fields:
        return f"`{key}` is not a configuration key.{suggestion(key, model.model_fields)}"
    wanted = ", or ".join(dict.fromkeys(message.removeprefix("Input should be ") for message in messages))
    # A union with a mapping complains about the form that was not meant, too.
    wanted = wanted.removesuffix(", or a valid dictionary")
    if key == "family" and isinstance(value, dict):
        wanted = "a mapping from responses to " + messages[-1].removeprefix("Input should be ")
    if wanted == "a valid dictionary":
        wanted = f"a mapping such as {{name: value}}, or on the command line `--{key} name=value`"
    return f"`{key}` is {value!r}, but should be {wanted}."


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text for the model to convert, so that the gene NO and the sample 007 survive."""


for _tag in ("bool", "int", "float", "timestamp"):
    _TextLoader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda loader, node: node.value)


def read_keys(path: Path) -> dict[str, Any]:
    """The keys of a YAML or JSON configuration file."""
    try:
        keys = yaml.load(path.read_bytes(), _TextLoader)
    except OSError as error:
        raise InputError(f"{path}: the configuration cannot be read ({error.strerror}).") from None
    except yaml.reader.ReaderError as error:
        line = path.read_bytes()[: error.position].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: this is not UTF-8 text. Its encoding may be cp1252: save it as UTF-8."
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{place}: this is not YAML ({getattr(error, 'problem', error)}).") from None
    if not isinstance(keys, dict | None):
        raise InputError(f"{path}: a configuration is a set of `key: value` lines.")
    return keys or {}


def refuse_empty(path: Path) -> None:
    """For when nothing else names a matrix, and so the built-in example would run in the study's place."""
    if not read_keys(path):
        raise InputError(f"{path} is empty: it sets no key. Name the `matrix` and the `responses` in it.")

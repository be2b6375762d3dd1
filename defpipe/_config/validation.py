"""Turn a user's keys into a model, or into a message that says what to change."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from defpipe._config.parts import PARTS_KEYS
from defpipe._errors import InputError, suggestion

Keys = TypeVar("Keys", bound=BaseModel)
_OUR_OWN = "Value error, "  # as pydantic passes on what a validator raised


def validate(model: type[Keys], given: Mapping[str, Any], source: str = "") -> Keys:
    """Build the model from a user's keys, or raise an error with a line for each wrong key."""
    try:
        return model.model_validate({str(key): value for key, value in given.items()})
    except ValidationError as error:
        problems: dict[str, list[str]] = {}  # a union reports once for each of its members
        values = dict(given)
        for item in error.errors():
            place = item["loc"][:3] if item["loc"][:1] in [(key,) for key in PARTS_KEYS] else item["loc"][:1]
            key = ".".join(map(str, place))
            problems.setdefault(key, []).append(item["msg"])
            values.setdefault(key, item["input"])
        lines = [_explain(model, key, values[key], messages) for key, messages in problems.items()]
        raise InputError((f"{source}: " if source else "") + "\n".join(lines)) from None


def _explain(model: type[BaseModel], key: str, value: object, messages: list[str]) -> str:
    """Reword pydantic's complaints about one key as a sentence."""
    if messages[0].startswith(_OUR_OWN):
        return messages[0].removeprefix(_OUR_OWN)
    if key.partition(".")[0] not in model.model_fields or messages[0].startswith("Extra"):
        return f"`{key}` is not a configuration key.{suggestion(key, model.model_fields)}"
    wanted = ", or ".join(dict.fromkeys(message.removeprefix("Input should be ") for message in messages))
    # A union with a mapping complains about the form that was not meant, too.
    wanted = wanted.removesuffix(", or a valid dictionary")
    if key == "family" and isinstance(value, dict):
        wanted = "a mapping from responses to " + messages[-1].removeprefix("Input should be ")
    if wanted == "a valid dictionary":
        flag = f"--{key.replace('_', '-')}"
        wanted = f"a mapping such as {{name: value}}, or on the command line `{flag} name=value`"
    return f"`{key}` is {value!r}, but should be {wanted}."

"""A way to settle a doubt, spelt out for the configuration and the command line, or for Python."""

import shlex
from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

import yaml

from defpipe._config.parts import PARTS_KEYS, own_keys
from defpipe._notices.notice import Part


class Caller(Enum):
    """Who is told, and so what they can set."""

    RUN = auto()  # keys and flags
    READ_MATRIX = auto()  # the keys about reading, as arguments
    OBJECTS = auto()  # only the arguments of the functions that test


class Way(NamedTuple):
    text: str  # with `keys`, the case in which to set them; without, a whole sentence
    keys: Mapping[str, Any] = {}
    for_objects: str | None = None  # what a caller does who lacks those keys
    is_intent: bool = False  # its keys only say "I know", which a caller who lacks them says with `accept`

    def accepts(self, caller: Caller) -> bool:
        """Whether this caller would take it by `accept`."""
        return "accept" in self.keys or (self.is_intent and caller is Caller.OBJECTS)

    def within(self, part: Part | None) -> "Way":
        """Put the keys about reading under the assay or the cohort that a doubt concerns."""
        if part is None or not self.keys or not set(self.keys) <= set(own_keys(part.key)):
            return self
        return self._replace(keys={part.key: {part.name: dict(self.keys)}})

    def spelt_for(self, caller: Caller) -> str | None:
        """Make a sentence of it, or return None if the caller cannot take this way."""
        if caller is Caller.OBJECTS and self.for_objects:
            return f"{self.text}, {self.for_objects}."
        if not self.keys:
            return self.text
        if caller is Caller.RUN:
            settings = " and ".join(f"`{_as_yaml(key, value)}`" for key, value in self.keys.items())
            flags = shlex.join(word for key, value in self.keys.items() for word in _as_flags(key, value))
            return f"{self.text}, set {settings} (`{flags}`)."
        if caller is Caller.OBJECTS and "accept" not in self.keys:
            return None
        return f"{self.text}, pass `{', '.join(f'{key}={value!r}' for key, value in self.keys.items())}`."


def _as_yaml(key: str, value: Any) -> str:
    return yaml.safe_dump({key: value}, default_flow_style=True, allow_unicode=True, width=1e9).strip()[1:-1]


def _as_flags(key: str, value: Any) -> Iterator[str]:
    name = key.replace("_", "-")
    if key in PARTS_KEYS:
        for part, keys in value.items():
            for own, setting in keys.items():
                items = setting if isinstance(setting, list) else [setting]
                yield from (word for item in items for word in (f"--{name[:-1]}", f"{part}.{own}={item}"))
        return
    if isinstance(value, bool):
        yield f"--{name}" if value else f"--no-{name}"
        return
    if isinstance(value, dict):
        value = [f"{variable}={setting}" for variable, setting in value.items()]
    for item in value if isinstance(value, list) else [value]:
        yield from (f"--{name}", str(item))

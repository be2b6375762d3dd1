"""Read a configuration file, and refuse one that YAML would accept but that cannot be meant."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import yaml

from defpipe._errors import InputError

DEEPEST = 32  # levels of nesting
MOST_VALUES = 1_000_000  # once aliases are written out


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text for the model to convert, so that the gene NO and the sample 007 survive."""


for _tag in ("bool", "int", "float", "timestamp"):
    _TextLoader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda loader, node: node.value)


def read_keys(path: Path, ours: Collection[str] | None = None) -> dict[str, Any]:
    """Read the keys of a YAML or JSON file. In another workflow's file, only `ours` may not repeat."""
    try:
        content = path.read_bytes()
        _check_size(path, yaml.parse(content, _TextLoader))
        _check_no_repeats(path, yaml.compose(content, _TextLoader), ours)
        keys = yaml.load(content, _TextLoader)
    except OSError as error:
        raise InputError(f"{path}: the configuration cannot be read ({error.strerror}).") from None
    except yaml.reader.ReaderError as error:
        line = content[: error.position].count(b"\n") + 1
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
    """Refuse a file with no key, where the built-in example would otherwise run in the study's place."""
    if not read_keys(path):
        raise InputError(f"{path} is empty: it sets no key. Name the `matrix` and the `responses` in it.")


def _check_size(path: Path, events: Iterable[Any]) -> None:
    """Refuse deep nesting and aliases that multiply, from the parser's events, before anything is built."""
    values = 0
    anchor_sizes: dict[str | None, int] = {}
    unclosed: list[tuple[str | None, int]] = []  # each collection's anchor, and the values before it
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, values))
            anchor_sizes[event.anchor] = MOST_VALUES + 1  # an alias inside its own anchor never ends
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before = unclosed.pop()
            anchor_sizes[anchor] = values - values_before
        values += anchor_sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1

        place = f"{path}, line {event.start_mark.line + 1}"
        if len(unclosed) > DEEPEST:
            raise InputError(f"{place}: this is nested over {DEEPEST} deep. Write plain `key: value` lines.")
        if values > MOST_VALUES:
            raise InputError(
                f"{place}: with its aliases written out, the file has over {MOST_VALUES:,} values. Write "
                "plain `key: value` lines."
            )


def _check_no_repeats(path: Path, node: yaml.Node | None, ours: Collection[str] | None) -> None:
    """Refuse a key that a mapping has twice. YAML would keep the last, and drop a covariate in silence."""
    if not isinstance(node, yaml.MappingNode):
        return
    first_lines: dict[str, int] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode) or key.value == "<<":
            continue
        line = key.start_mark.line + 1
        is_ours = ours is None or key.value in ours
        if is_ours and key.value in first_lines:
            raise InputError(
                f"{path}, line {line}: the key {key.value!r} is given twice, first on line "
                f"{first_lines[key.value]}. Give it once, with a list such as [a, b] for several values."
            )
        first_lines[key.value] = line
        _check_no_repeats(path, value, None if is_ours else ours)

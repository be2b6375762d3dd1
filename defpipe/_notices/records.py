"""Notices as plain data, for the manifest."""

from functools import cache
from typing import Any

from pydantic import TypeAdapter

from defpipe._notices import files, results, study
from defpipe._notices.notice import Doubt, Notice

KINDS: dict[str, type[Notice]] = {
    name: kind
    for module in (files, study, results)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and issubclass(kind, Notice) and not kind.__subclasses__()
}
STOP_NAMES = sorted({kind.stop_name for kind in KINDS.values() if issubclass(kind, Doubt) and kind.stop_name})


def as_record(notice: Notice) -> dict[str, Any]:
    """Write a notice as its name and its fields."""
    name = type(notice).__name__
    return {"notice": name, **_adapter(name).dump_python(notice, mode="json")}


def from_record(record: dict[str, Any]) -> Notice:
    """Read a notice that this version wrote."""
    return _adapter(record["notice"]).validate_python(record)


@cache
def _adapter(name: str) -> TypeAdapter:
    return TypeAdapter(KINDS[name])

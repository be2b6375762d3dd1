"""Studies of several parts: assays of the same samples, or cohorts of the same question."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from defpipe._config.inputs import InputOptions
from defpipe._errors import suggestion

PartsKey = Literal["assays", "cohorts"]
PARTS_KEYS: tuple[PartsKey, ...] = ("assays", "cohorts")
PART_FILES = ("matrix", "samples", "annotation")
COHORT = "cohort"  # the covariate that `cohorts` adds
_OF_SAMPLES = ("samples", "samples_worksheet", "id_column", "gaps", "subset", "unit")


def own_keys(key: str) -> list[str]:
    """List the keys in which one assay, or one cohort, may differ from the others."""
    shared = ("accept", *(_OF_SAMPLES if key == "assays" else ()))
    return [name for name in InputOptions.model_fields if name not in shared]


def with_shared_keys(key: str, parts: Any, given: Mapping[str, Any]) -> Any:
    """Give each part the run's keys about reading, where it has none of its own. A path is its matrix."""
    if not isinstance(parts, dict):
        return parts
    shared = {name: given[name] for name in InputOptions.model_fields if name in given}
    filled = {}
    for name, part in parts.items():
        own = {"matrix": part} if isinstance(part, str | Path) else part
        if isinstance(own, dict):
            for unknown in (each for each in own if each not in InputOptions.model_fields):
                raise ValueError(
                    f"`{key}` gives {name!r} the key `{unknown}`, which is not one about reading a matrix."
                    f"{suggestion(str(unknown), own_keys(key))}"
                )
            own = shared | {each: value for each, value in own.items() if value is not None}
        filled[str(name)] = own
    return filled


def check_parts(key: str, parts: Mapping[str, InputOptions], run: InputOptions) -> None:
    """Refuse parts that are too few, lack a matrix, or differ in what they must share."""
    if run.matrix:
        raise ValueError(f"`matrix` and `{key}` are both set. Name every matrix under `{key}`.")
    if len(parts) < 2:
        raise ValueError(f"`{key}` names only {next(iter(parts))!r}. Name at least two, or use `matrix`.")
    if run.exclude:
        raise ValueError(f"`exclude` would apply to all the `{key}`. Put it under the one that it is for.")
    for name, part in parts.items():
        if part.matrix is None:
            raise ValueError(f"`{key}` gives {name!r} no `matrix`. Name one.")
        for shared in (each for each in InputOptions.model_fields if each not in own_keys(key)):
            if getattr(part, shared) != getattr(run, shared):
                raise ValueError(
                    f"`{key}` gives {name!r} its own `{shared}`. Set that once, for the whole run."
                )

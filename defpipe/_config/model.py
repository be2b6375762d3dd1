"""Every key of a run."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_origin

from pydantic import Field, model_validator

from defpipe._config.inputs import InputOptions, Roles
from defpipe._config.methods import MethodOptions
from defpipe._config.parts import COHORT, PART_FILES, PARTS_KEYS, check_parts, with_shared_keys
from defpipe._errors import listing

_NEED_A_RESPONSE = (
    "features",
    "gene_sets",
    "replication_of",
    "contrasts",
    "new_samples",
    "calibrate",
    "weights",
    "modifier",
)


class Config(MethodOptions, Roles, InputOptions):
    """The configuration of a defpipe run. A file holds only what differs from the defaults."""

    assays: dict[str, InputOptions] = Field(
        {}, description="Several matrices of the same samples, by name, each with its own keys about reading."
    )
    cohorts: dict[str, InputOptions] = Field(
        {}, description="Several studies of the same question, by name, each with its own matrix and sheet."
    )
    features: tuple[str, ...] = Field(
        (), description="Test only these features, by name or by a pattern, still adjusting for all."
    )
    signals: bool = Field(
        True, description="Look for sets of correlated features that hold an effect, with method `def`."
    )
    gene_sets: Path | None = Field(
        None, description="Sets of genes to test: a GMT file, or a table of set and feature."
    )
    replication_of: Path | None = Field(
        None, description="The output folder of an earlier study, whose findings are tested in this one."
    )
    contrasts: Path | None = Field(None, description="A table of weights for gene signatures to test.")
    network: bool = Field(False, description="Also test every pair of features. It needs no response.")
    all_pairs: bool = Field(False, description="Write every pair of the network, not only the discoveries.")
    calibrate: bool = Field(False, description="Also measure the error rates by simulation on this matrix.")
    replicates: int = Field(
        200, ge=20, description="The simulated responses in each scenario of `calibrate`."
    )
    title: str | None = Field(None, description="The report's title. Without it, the matrix's name.")
    sample_values: bool = Field(
        True,
        description="Write the folder `private`, with the samples' ids and values and a page of them.",
    )
    output: Path = Field(Path("results"), description="The folder for everything that a run writes.")
    keep: int = Field(5, ge=0, description="How many earlier sets of results to keep.")
    shards: Literal["auto"] | Annotated[int, Field(ge=1)] = Field(
        "auto", description="The number of jobs that share the features, or `auto` from the estimated work."
    )
    scheduler: str | None = Field(
        None, description="The address of a Dask scheduler to fit on, such as tcp://host:8786."
    )

    @model_validator(mode="before")
    @classmethod
    def _read_lists(cls, given: Any) -> Any:
        """Expand the short forms: a name without brackets, an unnamed only response, and an empty key."""
        if not isinstance(given, dict):
            return given
        lists = {key for key, field in cls.model_fields.items() if get_origin(field.annotation) is tuple}
        given = {
            key: value for key, value in given.items() if value is not None or key not in cls.model_fields
        }
        given = {
            key: (value,) if key in lists and isinstance(value, str | int | float) else value
            for key, value in given.items()
        }
        given |= {key: with_shared_keys(key, given[key], given) for key in PARTS_KEYS if key in given}
        if isinstance(responses := given.get("responses"), list | tuple) and len(responses) == 1:
            name = responses[0]
            for key in ("follow_up", "event", "case", "reference"):
                if isinstance(given.get(key), str | int | float):
                    given[key] = {name: given[key]}
                if key == "event" and isinstance(given.get(key), dict):  # the levels are the indicator's
                    name = next(iter(given[key].values()), name)
        return given

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        """Refuse keys that are valid alone but contradict each other."""
        names = Counter(name.casefold() for name in self.responses + self.covariates)
        if repeated := [name for name in self.responses + self.covariates if names[name.casefold()] > 1]:
            raise ValueError(f"{listing(repeated[:1])} is named twice among `responses` and `covariates`.")
        if self.responses:  # the built-in example names its own later
            self.check_family(self.responses)
            self.check_roles()
        if self.unit and names[self.unit.casefold()]:
            raise ValueError(
                f"{self.unit!r} is the `unit`, so it cannot be a response or covariate too. For a paired "
                "analysis, make it a covariate and leave out `unit`."
            )
        if self.unit and self.unit.casefold() in map(str.casefold, self.groups):
            raise ValueError(
                f"{self.unit!r} is the `unit`, which leaves one sample of each, so it cannot be in `groups` "
                "too. Keep `unit` if the response is the same within each, and otherwise `groups`."
            )
        self._check_parts_and_modifier()
        if self.is_example and self.samples is not None:
            raise ValueError("`samples` is set but `matrix` is not. Name the expression matrix.")
        if not self.is_example and not self.responses:
            if not self.network:
                raise ValueError("There is nothing to test. Name `responses`, or set `network`.")
            for key in _NEED_A_RESPONSE:
                if getattr(self, key):
                    raise ValueError(f"`{key}` needs a response. Name `responses`.")
        if self.all_pairs and not self.network:
            raise ValueError("`all_pairs` needs `network: true`.")
        if self.kinship_ids and not self.kinship:
            raise ValueError("`kinship_ids` needs a `kinship`.")
        return self

    def _check_parts_and_modifier(self) -> None:
        if self.assays and self.cohorts:
            raise ValueError("`assays` and `cohorts` cannot be combined. Run one assay over all the cohorts.")
        for key in (key for key in PARTS_KEYS if getattr(self, key)):
            check_parts(key, getattr(self, key), self)
        if self.cohorts and COHORT in map(str.casefold, self.variables):
            raise ValueError(
                f"`cohorts` adds the covariate {COHORT!r} itself. Leave that name out, or rename it."
            )
        for other in ("network", "replication_of"):
            if self.modifier and getattr(self, other):
                raise ValueError(f"`modifier` cannot be combined with `{other}`. Make that a run of its own.")

    @property
    def is_example(self) -> bool:
        """Whether it names no matrix, and so stands for the built-in example."""
        return not (self.matrix or self.assays or self.cohorts)

    @property
    def needs_all(self) -> bool:
        return self.network

    @property
    def has_responses(self) -> bool:
        """Whether any response is tested. The built-in example names its own."""
        return bool(self.responses or self.is_example)

    @property
    def obstacle_to_signals(self) -> str | None:
        return self.obstacle_to_sets(weighted=bool(self.weights or self.feature_weights))

    @property
    def input_paths(self) -> dict[str, Path]:
        """The files and folders that are named, by their keys."""
        keys = [key for key, field in type(self).model_fields.items() if field.annotation == Path | None]
        paths = {key: getattr(self, key) for key in keys}
        for key in PARTS_KEYS:
            for name, part in getattr(self, key).items():
                own = (file for file in PART_FILES if getattr(part, file) != paths[file])
                paths |= {f"{key}.{name}.{file}": getattr(part, file) for file in own}
        return {key: path for key, path in paths.items() if path}

    def with_paths(self, change: Callable[[Path], Path]) -> Self:
        """Change every path, those of the assays and the cohorts too."""

        def changed(options: InputOptions) -> dict[str, Any]:
            return {key: change(value) for key, value in options if isinstance(value, Path)}

        parts = {
            key: {name: part.model_copy(update=changed(part)) for name, part in getattr(self, key).items()}
            for key in PARTS_KEYS
        }
        return self.model_copy(update=changed(self) | parts)

    @property
    def input_files(self) -> dict[str, Path]:
        """The same, but an earlier study is its manifest, which has the digests of all its tables."""
        earlier = {"replication_of": self.replication_of / "manifest.json"} if self.replication_of else {}
        return self.input_paths | earlier


INPUT_FILES = [key for key, field in Config.model_fields.items() if field.annotation == Path | None]
# Paths are compared by their content, and the rest leave the results as they are.
NEUTRAL_KEYS = {*INPUT_FILES, "output", "keep", "scheduler"}
# These act only through the numbers that a task is given, which its cache key covers.
DATA_KEYS = {
    *InputOptions.model_fields,
    *Roles.model_fields,
    *PARTS_KEYS,
    "features",
    "family",
    "response_transform",
    "shards",
    "title",
}

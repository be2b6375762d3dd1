"""The keys that say which files to read, and how."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from defpipe._config.patterns import is_among
from defpipe._errors import InputError, suggestion

# Snakemake's own reader makes a truth value of the level `yes`.
Level = Annotated[str, BeforeValidator(lambda given: str(given) if isinstance(given, bool) else given)]
_OR_ONE = BeforeValidator(lambda given: (given,) if isinstance(given, str | int | float) else given)
Levels = Annotated[tuple[Level, ...], _OR_ONE, Field(min_length=1)]


def _check_stop_names(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names:  # every job reads the configuration, and most need no notices
        return names
    from defpipe._notices.records import STOP_NAMES

    for name in (name for name in names if name not in STOP_NAMES):
        raise ValueError(f"`accept` names {name!r}, which is no stop.{suggestion(name, STOP_NAMES)}")
    return names


class InputOptions(BaseModel):
    """Each field is a configuration key and a flag; its description is the help text."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False, defer_build=True
    )

    matrix: Path | None = Field(None, description="The expression matrix. Without it, the built-in example.")
    samples: Path | None = Field(None, description="The sample sheet.")
    orientation: Literal["auto", "features-in-rows", "samples-in-rows"] = Field(
        "auto", description="Which way the matrix lies."
    )
    layer: str | None = Field(
        None, description="The layer of an h5ad file to read, or `raw`; or the column of a folder's files."
    )
    worksheet: str | None = Field(None, description="The worksheet that holds the matrix, in a workbook.")
    samples_worksheet: str | None = Field(
        None, description="The worksheet that holds the sample sheet, in a workbook."
    )
    id_column: str | None = Field(
        None,
        description="The sample sheet's column of sample ids, by name or number. Without it, the best match.",
    )
    encoding: str | None = Field(
        None, description="The code page, such as cp1250, of text files that are not Unicode."
    )
    decimal: Literal["auto", "point", "comma"] = Field("auto", description="The decimal mark in text files.")
    gaps: Annotated[tuple[str, ...], _OR_ONE] = Field(
        (), description="Codes that stand for a missing value in the samples' variables, such as -999."
    )
    exclude: Annotated[tuple[str, ...], _OR_ONE] = Field(
        (),
        description="Rows or columns of the matrix to leave out, by name or by a pattern such as `ERCC-*`.",
    )
    annotation: Path | None = Field(
        None, description="A table or GTF file that gives the features their symbols and positions."
    )
    subset: dict[str, Levels] = Field(
        {}, description="Keep only the samples in which each variable named has one of the values given."
    )
    unit: str | None = Field(
        None,
        description="The variable that names independent units, such as donors, whose samples are combined.",
    )
    transform: Literal["none", "log2", "log-cpm", "log-tmm", "rank-normal"] | None = Field(
        None, description="Applied to the features first. Without it, values that look raw stop the run."
    )
    impute: bool | None = Field(
        None, description="Fill the gaps of features that have many with medians, or else leave those out."
    )
    min_expression: float | None = Field(
        None, description="Keep the features that reach this value, before the transform, in enough samples."
    )
    min_fraction: float = Field(
        0.2,
        gt=0,
        le=1,
        description="The share of the samples in which a feature must reach `min_expression`.",
    )
    most_variable: int | None = Field(
        None, ge=1, description="Keep only this many features: those with the largest variance."
    )

    accept: Annotated[tuple[str, ...], _OR_ONE, AfterValidator(_check_stop_names)] = Field(
        (), description="The names of the stops that you have looked at, and overrule."
    )

    @property
    def applied_transform(self) -> str:
        return self.transform or "none"

    @property
    def takes_counts(self) -> bool:
        """Whether the transform divides by each sample's total, and so needs counts."""
        return self.transform in ("log-cpm", "log-tmm")


class Roles(BaseModel):
    """The keys that say which variable is what, and how the samples are related."""

    responses: tuple[str, ...] = Field(
        (),
        description="The outcomes to test every feature against, by name or by a pattern such as `Drug_*`.",
    )
    covariates: tuple[str, ...] = Field(
        (), description="Variables to adjust for, unpenalised. Text is dummy-coded."
    )
    groups: tuple[str, ...] = Field(
        (), description="Variables whose samples resemble each other, such as the donor, cage or family."
    )
    modifier: str | None = Field(
        None,
        description="A variable of two levels, such as the arm. Tests which features change its effect.",
    )
    kinship: Path | None = Field(None, description="A file of the samples' relatedness.")
    kinship_ids: str | None = Field(
        None, description="The variable that has the kinship's ids. By default it is found by which match."
    )
    event: dict[str, str] = Field(
        {},
        description="For a response that is a censored time, the variable that marks the events.",
    )
    follow_up: dict[str, str] = Field(
        {}, description="For a survival time with gaps, the variable that has the other samples' times."
    )
    categorical: tuple[str, ...] = Field((), description="Responses and covariates whose numbers are labels.")
    case: dict[str, Level] = Field(
        {},
        description="A response's level that counts as the case, or an event indicator's that is the event.",
    )
    reference: dict[str, Level] = Field(
        {}, description="The level of a response or covariate that the others are compared with."
    )
    weights: str | None = Field(
        None, description="The variable that holds the responses' known precisions (1/variance)."
    )
    feature_weights: str | None = Field(
        None, description="The variable that holds the features' known precisions (1/variance)."
    )
    new_samples: tuple[str, ...] = Field(
        (), description="Samples to keep out of the fits, and to estimate the mean response of."
    )

    @property
    def needs_all(self) -> bool:
        """Whether some analysis uses every sample that has its covariates, whatever its responses."""
        return False

    @property
    def variables(self) -> list[str]:
        """Everything to look up in the sample sheet."""
        survival = (*self.event.values(), *self.follow_up.values())
        weights = (self.weights, self.feature_weights)
        related = (*self.groups, self.kinship_ids)
        names = (*self.responses, *survival, *self.covariates, *related, self.modifier, *weights)
        return list(dict.fromkeys(name for name in names if name is not None))

    @property
    def labels(self) -> set[str]:
        """The variables that are read as levels, even if they are numbers."""
        single = filter(None, [self.modifier, self.kinship_ids])
        return {*self.categorical, *self.case, *self.reference, *self.event.values(), *self.groups, *single}

    def with_matches(self, matches: Mapping[str, Sequence[str]]) -> Self:
        """Replace each pattern by the responses that it matched, here and in the keys about them."""

        def expanded(names: Iterable[str]) -> tuple[str, ...]:
            return tuple(dict.fromkeys(match for name in names for match in matches.get(name, [name])))

        update: dict[str, object] = {
            key: expanded(getattr(self, key)) for key in ("responses", "categorical")
        }
        for key in ("event", "follow_up", "case", "reference"):
            given = getattr(self, key)
            by_pattern = {match: given[name] for name in given for match in matches.get(name, ())}
            update[key] = by_pattern | {name: given[name] for name in given if name not in matches}
        return self.model_copy(update=update)

    def without_covariates(self, names: Collection[str]) -> Self:
        """Leave out some covariates."""
        keys = ("covariates", "categorical")
        kept = {key: tuple(name for name in getattr(self, key) if name not in names) for key in keys}
        return self.model_copy(update=kept)

    def check_roles(self) -> None:
        """Refuse a key that names a variable whose role does not suit it."""
        modelled = [*self.responses, *self.covariates, *filter(None, [self.modifier])]
        events = [*self.event.values()]
        for key, names, kind in (
            ("event", self.responses, "a response"),
            ("follow_up", [*self.event], "a response with an `event`"),
            ("categorical", [*modelled, *events, *self.groups], "a response or covariate"),
            ("case", [*self.responses, *events], "a response or event indicator"),
            ("reference", modelled + events, "a response or covariate"),
        ):
            for name in (name for name in getattr(self, key) if not is_among(name, names)):
                raise InputError(f"`{key}` names {name!r}, which is not {kind}.{suggestion(name, names)}")
        for name in (name for name in events if name in (*self.covariates, *self.event)):
            raise InputError(f"{name!r} is an event indicator, so it cannot be a covariate or a time too.")
        if self.modifier in (*self.responses, *events, *self.groups):
            raise InputError(
                f"{self.modifier!r} is the `modifier`, so it cannot be a response or a group too."
            )
        check_groups(self.groups, self.covariates, [*self.responses, *events, *self.follow_up.values()])
        for time, name in self.follow_up.items():
            if name in (time, *events, *self.covariates):
                raise InputError(f"`follow_up` names {name!r}, which has another part. Name a second time.")
        for name in self.labels.intersection(self.event):
            raise InputError(f"{name!r} is a time, and has no levels. Name its event indicator instead.")


def check_groups(groups: Collection[str], covariates: Collection[str], responses: Collection[str]) -> None:
    """Refuse a group variable that has another part too."""
    for name in groups:
        if name.casefold() in map(str.casefold, covariates):
            raise InputError(
                f"{name!r} is in both `groups` and `covariates`. Keep it in `covariates` to compare samples "
                "only within each group, or in `groups` to use the differences between groups too."
            )
        if name.casefold() in map(str.casefold, responses):
            raise InputError(f"{name!r} is in `groups`, so it cannot be part of a response too. Choose one.")

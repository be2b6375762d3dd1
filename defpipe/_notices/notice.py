"""What every notice is."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Annotated, ClassVar, Literal, NamedTuple, Self, TypeAlias, TypeVar, dataclass_transform

MOST_NAMED = 20
WITHHELD = "[private]"  # in place of ids or values, in what is shared


class Names(NamedTuple):
    """The first few of some names, and how many there are in all."""

    first: tuple[str, ...] = ()
    total: int = 0


# These mark a field that holds participants' ids or values, or a path. What is shared lacks it.
_PRIVATE = "private"
_T = TypeVar("_T")
Private: TypeAlias = Annotated[_T | None, _PRIVATE]
PrivateNames: TypeAlias = Annotated[Names, _PRIVATE]  # of which the count is shared


def some(names: Iterable[object]) -> Names:
    """Keep as many of the names as a message could show, and count them all."""
    every = [*map(str, names)]
    return Names(tuple(every[:MOST_NAMED]), len(every))


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Notice:
    """Every subclass is a frozen dataclass. Code branches on its type and fields, and never on its words."""

    def __init_subclass__(cls) -> None:
        # The methods below serve all kinds, since writing them for each would slow every job's start.
        cls.__doc__ = cls.__doc__ or cls.__name__
        dataclass(frozen=True, eq=False, repr=False)(cls)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Notice) and other._compared() == self._compared()

    def __hash__(self) -> int:
        return hash(self._compared())

    def _compared(self) -> tuple:
        return type(self), *(getattr(self, member.name) for member in fields(self) if member.compare)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({vars(self)})"

    def __post_init__(self) -> None:
        """Turn numpy's scalars into Python's, which can be stored."""
        for name, value in vars(self).items():
            if hasattr(value, "item"):
                object.__setattr__(self, name, value.item())

    def for_sharing(self) -> Self:
        """Empty the private fields."""
        private = [own.name for own in fields(self) if _PRIVATE in getattr(own.type, "__metadata__", ())]  # type: ignore[arg-type]
        return replace(self, **{name: _emptied(getattr(self, name)) for name in private})  # type: ignore[type-var]


def _emptied(value: object) -> Names | None:
    return Names((), value.total) if isinstance(value, Names) else None


class Part(NamedTuple):
    """One assay or one cohort of a study."""

    key: Literal["assays", "cohorts"]
    name: str


class Decision(Notice):
    """Something that was settled on the user's behalf. It is a line in the account of the reading."""

    part: Part | None = field(default=None, kw_only=True)  # that it concerns alone


class Doubt(Notice):
    """A note, which leaves the results right; or a stop, which ends the run before any fit."""

    stop_name: ClassVar[str | None] = None  # by which `accept` overrules it
    part: Part | None = field(default=None, kw_only=True)  # that it concerns alone

    @property
    def is_stop(self) -> bool:
        """Whether the results would be wrong. A kind that has a `stop_name` may go by its evidence."""
        return self.stop_name is not None


class ResponseDoubt(Doubt):
    """A doubt that concerns one response. Like ones are said once for all their responses."""

    response: str | None = field(default=None, kw_only=True)  # None stands for the network

    def about(self, response: str | None) -> Self:
        """Name the response, for a doubt that was found where only its values are known."""
        return replace(self, response=response)


def stops_among(notices: Iterable[Notice]) -> list[Doubt]:
    """Pick the notices after which the results would be wrong."""
    return [notice for notice in notices if isinstance(notice, Doubt) and notice.is_stop]


def unsettled(notices: Iterable[Notice], accepted: Collection[str]) -> list[Doubt]:
    """Pick the stops that were not accepted."""
    return [stop for stop in stops_among(notices) if stop.stop_name not in accepted]

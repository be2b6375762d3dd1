"""What every notice is."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, dataclass_transform

MOST_NAMED = 20


class Names(NamedTuple):
    """The first few of some names, and how many there are in all."""

    first: tuple[str, ...] = ()
    total: int = 0


def some(names: Iterable[object]) -> Names:
    """Keep as many of the names as a message could show, and count them all."""
    every = [*map(str, names)]
    return Names(tuple(every[:MOST_NAMED]), len(every))


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Notice:
    """Every subclass is a frozen dataclass. Code branches on its type and fields, and never on its words."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)

    def __post_init__(self) -> None:
        """Turn numpy's scalars into Python's, which can be stored."""
        for name, value in vars(self).items():
            if hasattr(value, "item"):
                object.__setattr__(self, name, value.item())


class Decision(Notice):
    """Something that was settled on the user's behalf. It is a line in the account of the reading."""


class Doubt(Notice):
    """Something that may limit or spoil the results. It is a warning."""


class ResponseDoubt(Doubt):
    """A doubt that concerns one response. Like ones are said once for all their responses."""

    response: str | None = field(default=None, kw_only=True)  # None stands for the network

    def about(self, response: str | None) -> Self:
        """Name the response, for a doubt that was found where only its values are known."""
        return replace(self, response=response)

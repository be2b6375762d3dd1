"""End a run whose results would be wrong, with every cause and the ways to settle each."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from defpipe._errors import InputError, counted, printable
from defpipe._notices.notice import Notice, unsettled
from defpipe._presentation.notices.warnings import advice_for, warnings_of
from defpipe._presentation.notices.ways import Caller

SHOWN_ALIKE = 3  # stops of one name


def stop_if_unsettled(notices: Iterable[Notice], accepted: Collection[str], caller: Caller) -> None:
    """Raise an error if any notice is a stop that was not accepted."""
    if causes := _causes(notices, accepted, caller):
        raise InputError("\n".join(["Nothing was fitted, since the results could be wrong.", *causes]))


@contextmanager
def naming_stops_too(notices: Iterable[Notice], accepted: Collection[str], caller: Caller) -> Iterator[None]:
    """Add the stops so far to any other refusal. One of them may well be its cause."""
    try:
        yield
    except InputError as error:
        if causes := _causes(notices, accepted, caller):
            raise InputError("\n".join([str(error), "This must be settled too.", *causes])) from None
        raise


def _causes(notices: Iterable[Notice], accepted: Collection[str], caller: Caller) -> list[str]:
    lines = []
    seen: Counter[str | None] = Counter()
    for stop in warnings_of(unsettled(notices, accepted)):
        seen[stop.doubt.stop_name] += 1
        if seen[stop.doubt.stop_name] <= SHOWN_ALIKE:
            lines.append(f"- {stop.evidence}")
            lines += (f"    {sentence}" for sentence in advice_for(stop.doubt, caller))
    if rest := sum(max(0, count - SHOWN_ALIKE) for count in seen.values()):
        lines.append(f"- And {counted(rest, 'more cause')} of those kinds.")
    return [*map(printable, lines)]

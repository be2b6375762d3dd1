"""Doubts as warnings, each said once."""

from collections.abc import Collection, Hashable, Iterable
from typing import NamedTuple

from defpipe._errors import listing
from defpipe._notices import results, study
from defpipe._notices.files import FileDoubt
from defpipe._notices.notice import Doubt, Notice, ResponseDoubt
from defpipe._presentation.notices import file_doubts, response_doubts, study_doubts
from defpipe._presentation.notices.remedies import ways_to_settle
from defpipe._presentation.notices.ways import Caller

# These show only once the fits are made, and so cannot stop a run.
GRAVE = (results.Inflated, results.ManyUntested, results.ManyCollinear, results.NotCompared)


class Warned(NamedTuple):
    doubt: Doubt  # the first of those that it stands for
    evidence: str
    text: str  # with any advice


def warnings_of(
    notices: Iterable[Notice], accepted: Collection[str] = (), caller: Caller = Caller.RUN
) -> list[Warned]:
    """Word the doubts, the gravest first. Of those that differ only in their response, one names the rest."""
    alike: dict[Hashable, list[Doubt]] = {}
    for doubt in (notice for notice in notices if isinstance(notice, Doubt)):
        alike.setdefault(_gist(doubt), []).append(doubt)
    warnings = [_warned(doubts, accepted, caller) for doubts in alike.values()]
    return sorted(
        warnings, key=lambda warned: (not warned.doubt.is_stop, not isinstance(warned.doubt, GRAVE))
    )


def advice_for(doubt: Doubt, caller: Caller) -> list[str]:
    """Spell out the ways to settle a doubt. A note needs no accepting."""
    ways = (way for way in ways_to_settle(doubt) if doubt.is_stop or not way.accepts(caller))
    advice = [*filter(None, (way.within(doubt.part).spelt_for(caller) for way in ways))]
    if caller is Caller.OBJECTS and isinstance(doubt, study.NearlyAllZero):
        advice.append("In Python, `defpipe.read_matrix` takes that key.")
    return advice


def _warned(doubts: list[Doubt], accepted: Collection[str], caller: Caller) -> Warned:
    first = doubts[0]
    where = f"In {first.part.name!r}: " if first.part else ""
    evidence = where + warning_for(first) + _others(doubts)
    if first.is_stop and first.stop_name in accepted:
        return Warned(first, evidence, f"Accepted as `{first.stop_name}`: {evidence}")
    return Warned(first, evidence, " ".join([evidence, *advice_for(first, caller)]))


def warning_for(doubt: Doubt) -> str:
    if isinstance(doubt, FileDoubt):
        return f"{doubt.place or doubt.file}: {file_doubts.warning_for(doubt)}"
    if isinstance(doubt, ResponseDoubt):
        return response_doubts.warning_for(doubt)
    return study_doubts.warning_for(doubt)


def _gist(doubt: Doubt) -> Hashable:
    """Return what two doubts share if one warning will do for both."""
    if isinstance(doubt, FileDoubt):
        return doubt, doubt.place or doubt.file
    if not isinstance(doubt, ResponseDoubt) or doubt.response is None:
        return doubt
    return (
        type(doubt).__name__,
        doubt.is_stop,
        *(_without_figures(value) for name, value in vars(doubt).items() if name != "response"),
    )


def _without_figures(value: Hashable) -> Hashable:
    if isinstance(value, tuple):
        return tuple(map(_without_figures, value))
    return None if type(value) in (int, float) else value


def _others(doubts: list[Doubt]) -> str:
    responses = dict.fromkeys(doubt.response for doubt in doubts if isinstance(doubt, ResponseDoubt))
    others = list(responses)[1:]
    return f" This also holds for {listing(others)}." if others else ""

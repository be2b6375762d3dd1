"""Censored times: which level of an indicator is the event."""

import re

import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._reading.formats.numbers import cell_text
from defpipe._reading.formats.vocabulary import is_unknown
from defpipe._study.classes import named_level
from defpipe._study.study import Event
from defpipe._study.variables import levels_of

_EVENT_WORDS = r"dead|died|death|deceased|event|(relaps|recurr|progress)(e|ed|ence|ion)"
_CENSORED_WORDS = r"alive|living|censored|no.event|disease.?free"
_HAPPENED = re.compile(rf"(?i)1(\.0)?(:.*)?|true|t|yes|y|{_EVENT_WORDS}")
_CENSORED = re.compile(rf"(?i)0(\.0)?(:.*)?|false|f|no|n|{_CENSORED_WORDS}")
# These go by the word, whatever number stands before it.
_SOUNDS_LIKE_EVENT = re.compile(rf"(?i)(\d: ?)?({_EVENT_WORDS})\b(?!.free)")
_SOUNDS_CENSORED = re.compile(rf"(?i)(\d: ?)?({_CENSORED_WORDS})\b(?! with)")
_NAMED_FOR_CENSORING = re.compile(r"(?i)cens|cnsr|alive|living|survived")


def code_event(column: pd.Series, case: str | None = None, reference: str | None = None) -> Event:
    """Code an indicator as 1 for the event and 0 for a censored time. Words such as Unknown are gaps."""
    name = str(column.name)
    labels = column.astype(object).map(cell_text, "ignore")
    labels = labels.mask(labels.map(lambda label: is_unknown(str(label))))
    levels = levels_of(labels.dropna())
    is_named = case is not None or reference is not None
    by_words = None if is_named else _events_by_words(levels)
    events = _event_levels(name, levels, case, reference) if by_words is None else by_words
    others = [level for level in levels if level not in events]
    values = labels.isin(events).astype(float).where(labels.notna())

    is_guess = not is_named and by_words is None
    sounds_reversed = any(map(_SOUNDS_CENSORED.match, events))
    # A column called "censored" may well mark the samples without the event.
    has_rival_reading = _NAMED_FOR_CENSORING.search(name) or any(map(_SOUNDS_LIKE_EVENT.match, others))
    is_ambiguous = is_guess and bool(sounds_reversed or has_rival_reading)
    follows_r = is_guess and levels in (["1"], ["1", "2"])
    return Event(name, events, values, others, is_ambiguous or sounds_reversed or follows_r, is_ambiguous)


def could_be_indicator(column: pd.Series) -> bool:
    """Whether a variable has two levels that could stand for an event and for a censored time."""
    levels = sorted(level for level in {*map(cell_text, column.dropna().unique())} if not is_unknown(level))
    is_coded = all(_HAPPENED.fullmatch(level) or _CENSORED.fullmatch(level) for level in levels)
    return len(levels) == 2 and (is_coded or levels == ["1", "2"] or _events_by_words(levels) is not None)


def _events_by_words(levels: list[str]) -> list[str] | None:
    """Find the event where the words leave no doubt, as in '0:Dead' and '1:Alive'. None if they do."""
    events = [*filter(_SOUNDS_LIKE_EVENT.match, levels)]
    censored = [*filter(_SOUNDS_CENSORED.match, levels)]
    is_clear = len(events) <= 1 and len(censored) <= 1 and len(events) + len(censored) == len(levels)
    return events if is_clear else None


def _event_levels(name: str, levels: list[str], case: str | None, reference: str | None) -> list[str]:
    """Find the levels that mean the event: by `case` or `reference`, or else by convention."""
    if case == reference is not None:
        raise InputError(f"`case` and `reference` both name {case!r} for {name!r}. Name two levels.")
    if case is not None:
        return [str(named_level("case", name, case, levels))]
    if reference is not None:
        return [level for level in levels if level != named_level("reference", name, reference, levels)]
    if levels == ["1", "2"]:  # as R's survival package reads them
        return ["2"]
    events = [level for level in levels if _HAPPENED.fullmatch(level)]
    if any(level not in events and not _CENSORED.fullmatch(level) for level in levels):
        several = " If several are events, name the censored one in `reference` instead." * (len(levels) > 2)
        raise InputError(
            f"The event indicator {name!r} has the levels {listing(levels, 8)}. Name the one that is the "
            f"event in `case`, or code it as 0 and 1.{several}"
        )
    return events

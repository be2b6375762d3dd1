"""Censored times: which level of an indicator is the event, and where each sample's time comes from."""

import re

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._notices.notice import Notice, some
from defpipe._notices.study import FollowUpUsed, NegativeFollowUp, TimesSwapped, UndatedEvents
from defpipe._reading.formats.numbers import cell_text
from defpipe._reading.formats.vocabulary import is_unknown
from defpipe._study.classes import named_level
from defpipe._study.study import Event
from defpipe._study.variables import is_numeric, levels_of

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
    events = _event_levels(name, levels, case, reference)
    values = labels.isin(events).astype(float).where(labels.notna())

    # A column called "censored" may well mark the samples without the event, and so may a lone 1 of R's.
    ambiguous = levels in (["1"], ["1", "2"]) or _NAMED_FOR_CENSORING.search(name) is not None
    guessed = case is None and reference is None
    censored = [level for level in levels if level not in events]
    # Only a guess is doubted for this, since the user may well censor one cause of death.
    censors_an_event = any(map(_SOUNDS_LIKE_EVENT.match, censored))
    doubtful_guess = guessed and (ambiguous or censors_an_event)
    contradicted = any(map(_SOUNDS_CENSORED.match, events))
    return Event(name, events, values, doubtful=contradicted or doubtful_guess)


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


def with_follow_up(time: pd.Series, follow_up: pd.Series, event: Event, notices: list[Notice]) -> pd.Series:
    """Fill the gaps in a survival time from the follow-up, and warn where the two columns do not fit."""
    for column in (time, follow_up):
        if not is_numeric(column):
            raise InputError(
                f"{column.name!r} is text, such as {column.dropna().iloc[0]!r}, but a time must be a number. "
                "Correct it, or check `follow_up`."
            )
    wanted = time.isna() & follow_up.notna()
    negative = wanted & (follow_up < 0)
    if negative.any():  # GDC's tables have a few
        notices.append(NegativeFollowUp(follow_up.name, some(time.index[negative])))
    taken = wanted & ~negative
    notices.append(FollowUpUsed(time.name, follow_up.name, taken.sum()))

    happened = event.values == 1
    both = happened & time.notna() & follow_up.notna()
    later = both & (follow_up > time)
    undated = taken & happened
    if later.sum() > max(1, both.sum() / 2):
        notices.append(TimesSwapped(time.name, follow_up.name, later.sum()))
    elif 0 < undated.sum() <= np.count_nonzero(happened) / 2:
        notices.append(UndatedEvents(time.name, follow_up.name, some(time.index[undated])))
    return time.mask(taken, follow_up)

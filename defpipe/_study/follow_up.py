"""One survival time from two variables: the time of the event, and that of the last follow-up."""

import re

import pandas as pd

from defpipe._errors import InputError
from defpipe._notices.notice import Notice, some
from defpipe._notices.study import (
    CensoredWithEventTime,
    FollowUpUsed,
    NegativeFollowUp,
    TimesInOtherUnits,
    TimesSwapped,
    UndatedEvents,
)
from defpipe._study.study import Event
from defpipe._study.variables import is_numeric

_UNIT = re.compile(r"(?<![a-z])(day|week|month|year)s?(?![a-z])")
_FEWEST = 5  # times on each side, by which units are judged


def with_follow_up(time: pd.Series, follow_up: pd.Series, event: Event, notices: list[Notice]) -> pd.Series:
    """Fill a survival time's gaps from the censored samples' follow-up. Say where the two do not fit."""
    for column in (time, follow_up):
        if not is_numeric(column):
            raise InputError(
                f"{column.name!r} is text, such as {column.dropna().iloc[0]!r}, but a time must be a number. "
                "Correct it, or check `follow_up`."
            )
    censored = event.values == 0
    has_time = time.notna() & ~(censored & (time <= 0))  # 0 and −1 stand for "has not happened"
    if follow_up.isna().all() and (censored & ~has_time).any():
        raise InputError(
            f"{follow_up.name!r} is empty in every sample, so the censored samples have no time. Name "
            "another variable in `follow_up`. In GDC's tables, it may be `follow_ups.days_to_follow_up`, "
            "which has to be merged in from follow_up.tsv."
        )
    wanted = ~has_time & follow_up.notna()
    negative = wanted & (follow_up < 0)
    if negative.any():  # GDC's tables have a few
        notices.append(NegativeFollowUp(follow_up.name, some(time.index[negative])))
    happened = event.values == 1
    # The follow-up of such a sample is some time before its event, and so no time of the event.
    undated = wanted & ~negative & happened
    if undated.any():
        notices.append(UndatedEvents(time.name, follow_up.name, some(time.index[undated])))
    taken = wanted & ~negative & ~undated
    notices.append(FollowUpUsed(time.name, follow_up.name, taken.sum()))

    both = happened & time.notna() & follow_up.notna()
    later = both & (follow_up > time)
    if later.sum() > max(1, both.sum() / 2):
        notices.append(TimesSwapped(time.name, follow_up.name, later.sum()))
    if _differ_in_units(time[happened].dropna(), follow_up[taken]):
        notices.append(TimesInOtherUnits(time.name, follow_up.name))
    # Where most censored samples lack the time, it is that of the event alone.
    contradicted = censored & has_time & (time != follow_up)
    if contradicted.any() and (censored & has_time).sum() < censored.sum() / 2:
        notices.append(CensoredWithEventTime(time.name, event.name, some(time.index[contradicted])))
    return time.where(has_time).mask(taken, follow_up)


def _differ_in_units(events: pd.Series, censored: pd.Series) -> bool:
    """Whether the names give different units, or the times are further apart than any study's would be."""
    units = [set(_UNIT.findall(str(times.name).casefold())) for times in (events, censored)]
    if all(units):
        return len(censored) > 0 and units[0].isdisjoint(units[1])
    if min(len(events), len(censored)) < _FEWEST:
        return False
    return censored.quantile(0.9) < events.median() / 5 or censored.median() > 10 * events.max()

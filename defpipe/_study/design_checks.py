"""Doubts that a response was given the right part."""

import re
from collections.abc import Iterator

import numpy as np

from defpipe._inference.models import Model
from defpipe._notices.notice import Doubt, some
from defpipe._notices.study import BaselineIsCase, EventGuessed, NoCensoring, UndeclaredTime
from defpipe._reading.formats.vocabulary import is_baseline, is_event_name, is_time_name
from defpipe._study.codes import check_response_codes
from defpipe._study.events import could_be_indicator
from defpipe._study.study import Study

_FEW_TIMES = 5  # so few are the visits of a design
_NO_FOLLOW_UP = re.compile(r"(?i)(.*[\W_])?(age|birth)([\W_].*)?")
# Of these, only a few mark an event: os_status does, and smoking_status does not.
_SOME_STATUS = re.compile(r"(?i)(?P<subject>.+?)[\W_]status([\W_].*)?")
_OF_AN_EVENT = re.compile(r"(?i).*(vital|event|death|cens|relapse|recurr|progress).*")


def check_design(study: Study, name: str, rows: np.ndarray, model: Model, declared: bool) -> Iterator[Doubt]:
    """Doubt a response that looks like something else. `declared` says that the user named its family."""
    if name in study.events:
        yield from _check_event(study, name, rows)
        return
    column = study.responses[name].iloc[rows]
    baselines = [str(level) for level in column.unique() if is_baseline(str(level))] if model.case else []
    if baselines == [model.case] and not study.origins[name].arranged:
        yield BaselineIsCase(baselines[0], response=name)
    if declared or model.case:
        return
    yield from check_response_codes(column, study.notices)
    is_time = is_time_name(name) and not _NO_FOLLOW_UP.fullmatch(name)
    if is_time and column.min() >= 0 and column.nunique() > _FEW_TIMES and (events := _indicators(study)):
        yield UndeclaredTime(some(events), response=name)


def _check_event(study: Study, name: str, rows: np.ndarray) -> Iterator[Doubt]:
    """Doubt an indicator that may be the wrong way round, or that marks none of the `rows` as censored."""
    event = study.events[name]
    if event.doubtful:
        yield EventGuessed(event.name, some(event.levels), some(event.others), event.is_ambiguous)
    if event.values.iloc[rows].all():
        yield NoCensoring(len(rows), dropped=(event.values == 0).sum(), response=name)


def _indicators(study: Study) -> list[str]:
    """Find the variables that may mark events. All samples count, since those with a time may all be dead."""
    beside = [*study.others.items(), *study.covariates.items(), *study.responses.items()]
    return [name for name, column in beside if _names_an_event(name) and could_be_indicator(column)]


def _names_an_event(name: str) -> bool:
    if status := _SOME_STATUS.fullmatch(name):
        return is_time_name(status["subject"]) or _OF_AN_EVENT.fullmatch(status["subject"]) is not None
    return is_event_name(name)

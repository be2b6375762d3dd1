"""The account of how the inputs were read, cut to a length that a person will read."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from defpipe._notices import files, study
from defpipe._notices.notice import Decision, Notice
from defpipe._presentation.notices import file_decisions, study_decisions

FEW_RESPONSES = 5  # up to this many are each described in full
EXAMPLES = 3  # of each kind of line, with more responses than that
_PER_RESPONSE = (
    files.VariableFound,
    study.CovariateCoded,
    study.FeaturesSetAside,
    study.FewGapsFilled,
    study.LinearTestTaken,
    study.RelatednessEstimated,
    study.ResponseCoded,
)


class AccountLine(NamedTuple):
    label: str
    text: str


class Abridged(NamedTuple):
    shown: list[AccountLine]
    left_out: list[AccountLine]


def line_for(decision: Decision) -> AccountLine:
    label, text = file_decisions.line_for(decision) or study_decisions.line_for(decision)
    return AccountLine(f"{label} ({decision.part.name})" if decision.part else label, text)


def lines_of(notices: Iterable[Notice], *kinds: type[Decision]) -> list[AccountLine]:
    """Word the decisions among some notices: those of the `kinds`, or else all."""
    decisions = (notice for notice in notices if isinstance(notice, Decision))
    return [line_for(decision) for decision in decisions if not kinds or isinstance(decision, kinds)]


def lines_on_response(notices: Iterable[Notice], name: str, with_coding: bool = True) -> list[AccountLine]:
    """Word how one response was coded and tested."""
    kinds = (study.ResponseCoded, study.LinearTestTaken, study.RelatednessEstimated)
    own = [notice for notice in notices if isinstance(notice, kinds) and notice.response == name]
    return [line_for(notice) for notice in own if with_coding or not isinstance(notice, study.ResponseCoded)]


def abridge(notices: Iterable[Notice], response_count: int) -> Abridged:
    """Keep only the first few lines of each kind that repeats for every response, if there are many."""
    account = Abridged([], [])
    seen: Counter[type | None] = Counter()
    for decision in (notice for notice in notices if isinstance(notice, Decision)):
        kind = next((kind for kind in _PER_RESPONSE if isinstance(decision, kind)), None)
        seen[kind] += 1
        is_surplus = kind is not None and response_count > FEW_RESPONSES and seen[kind] > EXAMPLES
        (account.left_out if is_surplus else account.shown).append(line_for(decision))
    return account

"""Doubts as warnings, each said once."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from defpipe._errors import listing
from defpipe._notices import study
from defpipe._notices.files import FileDoubt
from defpipe._notices.notice import Doubt, Notice, ResponseDoubt
from defpipe._presentation.notices import file_doubts, response_doubts, study_doubts

# The keys that these advise are no arguments of the functions that test.
_MENDED_BY_READING = (study.SuspectScale, study.NearlyAllZero, study.GappedFeatures)


class Warned(NamedTuple):
    doubt: Doubt  # the first of those that it stands for
    text: str


def warnings_of(notices: Iterable[Notice]) -> list[Warned]:
    """Word the doubts. Of those that differ only in their response and its figures, one names the others."""
    alike: dict[Hashable, list[Doubt]] = {}
    for doubt in (notice for notice in notices if isinstance(notice, Doubt)):
        alike.setdefault(_gist(doubt), []).append(doubt)
    return [Warned(doubts[0], warning_for(doubts[0]) + _others(doubts)) for doubts in alike.values()]


def warning_for(doubt: Doubt) -> str:
    if isinstance(doubt, FileDoubt):
        return f"{doubt.place}: {file_doubts.warning_for(doubt)}"
    if isinstance(doubt, ResponseDoubt):
        return response_doubts.warning_for(doubt)
    return study_doubts.warning_for(doubt)


def for_objects(warned: Warned) -> str:
    """Word a warning for a caller who gave Python objects, and so has none of the keys that read files."""
    where = " In Python, `defpipe.read_matrix` takes those keys."
    return warned.text + where * isinstance(warned.doubt, _MENDED_BY_READING)


def _gist(doubt: Doubt) -> Hashable:
    """Return what two doubts share if one warning will do for both."""
    if isinstance(doubt, FileDoubt):
        return doubt, doubt.place
    if not isinstance(doubt, ResponseDoubt) or doubt.response is None:
        return doubt
    return type(doubt), *(
        _without_figures(value) for name, value in vars(doubt).items() if name != "response"
    )


def _without_figures(value: Hashable) -> Hashable:
    if isinstance(value, tuple):
        return tuple(map(_without_figures, value))
    return None if type(value) in (int, float) else value


def _others(doubts: list[Doubt]) -> str:
    responses = dict.fromkeys(doubt.response for doubt in doubts if isinstance(doubt, ResponseDoubt))
    others = list(responses)[1:]
    return f" This also holds for {listing(others)}." if others else ""

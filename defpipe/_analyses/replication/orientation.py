"""What a positive statistic means for a response, and whether it means the same in another study."""

import re

from defpipe._errors import InputError
from defpipe._notices.results import Coding


def coding_of(is_time: bool, case: str | None, reference: str | None) -> Coding:
    """Make a response's coding. A survival time's `case` is its event, and no level to compare."""
    return Coding(is_time) if is_time or reference is None else Coding(False, case, reference)


def orientation(name: str, earlier: Coding, now: Coding, case_was_named: bool) -> int:
    """Return 1 if a positive statistic means the same in both studies, and -1 if it means the opposite.

    Levels go by their names. Where those do not settle it, a case that the user named is the earlier case.
    """
    both_have_levels = earlier.case is not None and now.case is not None
    if earlier.is_time and now.is_time:
        return 1
    if both_have_levels and (sign := _by_names(earlier, now)):
        return sign
    if both_have_levels and case_was_named:
        return 1
    if not both_have_levels and (sign := _numeric_sign(earlier) * _numeric_sign(now)):
        return sign
    remedy = "Give both studies the same kind of response."
    if both_have_levels:
        remedy = (
            f"Name in `case` the level that stands for {earlier.case!r} (in Python, give the levels the "
            "earlier study's names)."
        )
    raise InputError(
        f"The response {name!r} is {kind_of(now)} here, but {kind_of(earlier)} in the earlier study, so it "
        f"is not clear which direction would agree. {remedy}"
    )


def kind_of(coding: Coding) -> str:
    """Name a response's kind, for the error above and for the account."""
    if coding.case is not None:
        return f"{coding.case!r} against {coding.reference!r}"
    return "a survival time" if coding.is_time else "a number"


def _numeric_sign(coding: Coding) -> int:
    """Return 1 if a positive statistic means a higher number, -1 if a lower one, and 0 if neither."""
    if coding.case is None or coding.reference is None:
        return 0 if coding.is_time else 1
    if not (_is_number(coding.case) and _is_number(coding.reference)):
        return 0
    return 1 if float(coding.case) > float(coding.reference) else -1


def _by_names(earlier: Coding, now: Coding) -> int | None:
    """Match two pairs of levels by their names. Return None if those do not settle it."""
    old, new = ([str(level).casefold() for level in (each.case, each.reference)] for each in (earlier, now))
    if set(old) == set(new):
        return 1 if old == new else -1
    # One shared number is no clue: 1 is the case in a coding of 0 and 1, and the reference in one of 1 and 2.
    case = old[0]
    if case not in new or _is_number(case):
        return None
    return 1 if case == new[0] else -1


def _is_number(text: str) -> bool:
    return re.fullmatch(r"-?\d+(\.\d*)?(e[+-]?\d+)?", text) is not None

"""What a positive statistic means for a response, and whether it means the same in another study."""

import ast
import re
from typing import NamedTuple, Self

from defpipe._errors import InputError
from defpipe._study.classes import REST
from defpipe._study.setup import Response
from defpipe._study.study import Study
from defpipe._study.variables import is_numeric, levels_of

# Every release has described a two-level response in these words.
_LEVELS = re.compile(
    r"the case is (.+?) \([\d,]+ samples\) and the reference level is (.+)\. [\d,]+ samples", re.DOTALL
)


class Coding(NamedTuple):
    """A response's kind: a number, a survival time, or a case against a reference level."""

    is_time: bool = False
    case: str | None = None
    reference: str | None = None

    @classmethod
    def of(cls, response: Response, study: Study) -> Self:
        if response.name in study.events or response.case is None:
            return cls(is_time=response.name in study.events)
        column = study.responses[response.name]
        names = [f"{level:g}" if is_numeric(column) else str(level) for level in levels_of(column.dropna())]
        others = [name for name in names if name != response.case]
        return cls(case=response.case, reference=others[0] if len(others) == 1 else REST)

    @classmethod
    def described(cls, description: str) -> Self:
        """Read a response's coding from the sentence that a manifest has on it."""
        if match := _LEVELS.search(description):
            case, reference = (
                text if _is_number(text) else ast.literal_eval(text) for text in match.groups()
            )
            return cls(case=case, reference=reference)
        return cls(is_time=description.startswith("cox;"))

    @property
    def in_words(self) -> str:
        if self.case is not None:
            return f"{self.case!r} against {self.reference!r}"
        return "a survival time" if self.is_time else "a number"

    @property
    def numeric_sign(self) -> int | None:
        """1 if a positive statistic means a higher number, -1 if a lower one, and None if neither."""
        if self.case is None or self.reference is None:
            return None if self.is_time else 1
        if not (_is_number(self.case) and _is_number(self.reference)):
            return None
        return 1 if float(self.case) > float(self.reference) else -1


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
    if not both_have_levels and earlier.numeric_sign and now.numeric_sign:
        return earlier.numeric_sign * now.numeric_sign
    remedy = "Give both studies the same kind of response."
    if both_have_levels:
        remedy = (
            f"Name in `case` the level that stands for {earlier.case!r} (in Python, give the levels the "
            "earlier study's names)."
        )
    raise InputError(
        f"The response {name!r} is {now.in_words} here, but {earlier.in_words} in the earlier study, so it "
        f"is not clear which direction would agree. {remedy}"
    )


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

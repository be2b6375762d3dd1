"""Which way a finding points and where it lies, in words."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import pandas as pd

from defpipe._analyses.lookups import member_signs
from defpipe._inference.registry import MODELS

LEAST_IN_MEGABASES = 2e6  # a small genome needs finer positions
_ANSWERS = {"yes", "no", "true", "false", "y", "n"}


class Directions(NamedTuple):
    """What a positive and a negative statistic say of a feature, for one response."""

    positive: str
    negative: str

    @classmethod
    def of(cls, response: str, family: str, case: str | None) -> Self:
        if MODELS[family].is_time:
            return cls("higher with shorter survival", "higher with longer survival")
        if case is None:
            return cls(f"goes with higher {response}", f"goes with lower {response}")
        is_name = case[:1].isalpha() and case.casefold() not in _ANSWERS
        place = f"in {case}" if is_name else f"where {response.removesuffix(f'={case}')} is {case}"
        return cls(f"higher {place}", f"lower {place}")

    def of_sign(self, statistic: float) -> str:
        return self.positive if statistic > 0 else self.negative

    def of_members(self, signs: Sequence[float]) -> str:
        """Give one direction if all agree, and otherwise each member's in turn."""
        each = [*map(self.of_sign, signs)]
        return each[0] if len(set(each)) == 1 else "; ".join(each)


def likeliest_signs(signal: Any) -> list[float]:
    signs = member_signs(signal)
    return [signs[name] for name in signal.likeliest]


def region_of(features: pd.DataFrame) -> str | None:
    """Word the stretch of one chromosome that holds those features whose position is known, if one does."""
    placed = features.dropna(subset=["chromosome", "position"])
    if placed["chromosome"].nunique() != 1:
        return None
    first, last = placed["position"].min(), placed["position"].max()
    unit, size = ("Mb", 1e6) if last >= LEAST_IN_MEGABASES else ("kb", 1e3)
    ends = dict.fromkeys(f"{end / size:,.1f}" for end in (first, last))
    return f"chromosome {placed['chromosome'].iloc[0].removeprefix('chr')}, {'–'.join(ends)} {unit}"

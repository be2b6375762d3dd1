"""Which way a finding points and where it lies, in words."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import pandas as pd

from defpipe._analyses.lookups import member_signs
from defpipe._inference.registry import MODELS
from defpipe._notices.study import Modifier
from defpipe._results.manifest import ResponseSummary

LEAST_IN_MEGABASES = 2e6  # a small genome needs finer positions
_ANSWERS = {"yes", "no", "true", "false", "y", "n"}


class Directions(NamedTuple):
    """What a positive and a negative statistic say of a feature, for one response."""

    positive: str
    negative: str

    @classmethod
    def of(cls, summary: ResponseSummary, feature: str = "") -> Self:
        """Word them for a response. They differ if the `feature` is a modifying term."""
        response = summary.name
        case = summary.case
        modifier = summary.modifier
        if modifier and feature.endswith(modifier.suffix):
            return cls._of_modifier(summary, modifier)
        if MODELS[summary.family].is_time:
            return cls("higher with shorter survival", "higher with longer survival")
        if case is None:
            return cls(f"goes with higher {response}", f"goes with lower {response}")
        place = f"in {case}" if _is_name(case) else f"where {response.removesuffix(f'={case}')} is {case}"
        return cls(f"higher {place}", f"lower {place}")

    @classmethod
    def _of_modifier(cls, summary: ResponseSummary, modifier: Modifier) -> Self:
        """Say for whom the treatment does more. Only of a survival time is it known which way is better."""
        treatment = modifier.treated if _is_name(modifier.treated) else f"{modifier.name} {modifier.treated}"
        if MODELS[summary.family].is_time:
            return cls(*(f"{treatment} helps more where the feature is {end}" for end in ("low", "high")))
        variable = summary.name.removesuffix(f"={summary.case}")
        raised = summary.name if summary.case is None else f"the chance that {variable} is {summary.case}"
        ends = ("high", "low")
        return cls(
            *(
                f"{treatment} raises {raised} more, or lowers it less, where the feature is {end}"
                for end in ends
            )
        )

    def of_sign(self, statistic: float) -> str:
        return self.positive if statistic > 0 else self.negative

    def of_members(self, signs: Sequence[float]) -> str:
        """Give one direction if all agree, and otherwise each member's in turn."""
        each = [*map(self.of_sign, signs)]
        return each[0] if len(set(each)) == 1 else "; ".join(each)


def _is_name(level: str) -> bool:
    """Whether a level says what it is without its variable's name."""
    return level[:1].isalpha() and level.casefold() not in _ANSWERS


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

"""One finding, and the counts of several, in words."""

from typing import Any, NamedTuple

import pandas as pd

from defpipe._errors import counted
from defpipe._presentation.directions import Directions
from defpipe._presentation.sections.screen.forests import Forest

NAMED = 4  # features in one sentence
NAMED_IDENTICAL = 30  # nothing ranks these, so all are named if they can be


class Counts(NamedTuple):
    """Signals, and the discoveries that are in none of them."""

    signals: int
    discoveries: int

    def in_words(self, rate: str | None = None) -> str:
        """Word the counts that are not 0, each with its kind of error rate if the `rate` is given."""
        more = "more " if self.signals else ""
        parts = {
            "a family-wise error rate": self.signals and counted(self.signals, "signal"),
            "a false discovery rate": self.discoveries
            and counted(self.discoveries, f"{more}discovery", f"{more}discoveries"),
        }
        said = [f"{count} at {kind} of {rate}" if rate else count for kind, count in parts.items() if count]
        return (", and " if rate else " and ").join(said)


class Effect(NamedTuple):
    """An estimate in words."""

    brief: str
    whole: str  # with its interval


class Finding(NamedTuple):
    """A signal, or a discovery that is in no signal."""

    features: list[str]  # the likeliest members, or the discovery
    names: list[str]  # the same, with their symbols
    signs: list[float]
    region: str | None
    effect: Effect | None  # of the first
    signal: Any  # its row of signals.parquet, or None
    q_value: float  # of a discovery, or of the best among a signal's members; otherwise NaN
    holds_across: bool  # once all the responses are allowed for
    is_identical: bool  # its features are copies of one
    given: str  # the features that were adjusted for, in words
    directions: Directions
    modifies: bool  # the modifier's effect
    forest: Forest | None  # of its first feature, with several cohorts

    @property
    def size(self) -> int:
        """The number of features of which at least one matters."""
        return len(self.features) if self.signal is None else self.signal.size

    @property
    def kind(self) -> str:
        return "identical" if self.is_identical else "correlated"

    @property
    def named(self) -> int:
        """How many of its features a sentence names."""
        return NAMED_IDENTICAL if self.is_identical else NAMED

    @property
    def caveat(self) -> str | None:
        """What it loses once all the responses are allowed for, in words that follow "it"."""
        if not self.holds_across:
            return "does not hold across all the responses"
        wider = None if self.signal is None else self.signal.features_across
        if wider is None or len(wider) == self.size:
            return None
        return f"holds across all the responses as a set of {len(wider)}"

    @property
    def evidence(self) -> str:
        """The p-value or q-value by which it counts."""
        if self.signal is None:
            return f"q = {self.q_value:.2g}"
        return f"adjusted p = {self.signal.p_adjusted:.2g}"

    @property
    def claim(self) -> str:
        """What it asserts, and on what evidence."""
        return " ".join(filter(None, [self._assertion, self.forest and self.forest.verdict]))

    @property
    def _assertion(self) -> str:
        subject = "It" if self.size == 1 else f"At least one of {self.size} {self.kind} features"
        if self.signal is None:
            return f"{subject} matters, given {self.given} (a discovery, {self.evidence})."
        also = f"; also a discovery, q = {self.q_value:.2g}" if pd.notna(self.q_value) else ""
        ranked = f" {'This is' if len(self.features) == 1 else 'These are'} the likeliest."
        return (
            f"{subject} matters, given {self.given} (a signal, {self.evidence}{also})."
            f"{ranked if len(self.features) < self.size else ''}"
        )

"""A response's answer beside its findings: the whole matrix, its patterns, and features alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from defpipe._analyses import diagnostics
from defpipe._errors import counted
from defpipe._presentation.directions import Directions
from defpipe._presentation.performance import measure_in_words, name_of_measure
from defpipe._presentation.wording import NOTHING_TESTED, joined
from defpipe._results.manifest import OverallSummary, ResponseSummary

NAMED = 4  # features that lead a pattern, or that pass alone
SHOWN_PATTERNS = 3
MAY_BE_A_BATCH = "A pattern may be biology or a batch: no test here can tell them apart."


class NamedFeature(NamedTuple):
    feature: str
    name: str  # with its symbol


class Rung(NamedTuple):
    """One line of an answer: its label, a sentence that leads up to some features, and what follows them."""

    label: str
    before: str
    by_direction: Mapping[str, list[NamedFeature]] = MappingProxyType({})
    after: str = ""

    @property
    def in_words(self) -> str:
        parts = [f"{joined([each.name for each in some])} ({way})" for way, some in self.by_direction.items()]
        return f"{self.before}{' ' * bool(parts)}{', and '.join(parts)}{self.after}"


@dataclass
class Ladder:
    summary: ResponseSummary
    overall: OverallSummary
    p_overall: float
    q_overall: float
    patterns: list[Any]  # the rows of patterns.parquet that pass, the strongest first
    alone: list[tuple[str, float]]  # the first few features that pass alone, with their statistics
    passing_alone: int
    alone_across: int  # that do so across all the responses
    symbols: dict[str, str]  # of the features that it names
    configuration: dict[str, Any]
    has_others: bool  # responses
    has_covariates: bool

    @property
    def tells(self) -> bool:
        """Whether the overall test passes, for this response on its own."""
        return self.p_overall <= self._fdr

    @property
    def holds_across(self) -> bool:
        return self.q_overall <= self._fdr

    @property
    def is_empty(self) -> bool:
        return not (self.tells or self.patterns or self.passing_alone)

    @property
    def in_brief(self) -> str:
        """What there is of these rungs, the most specific first."""
        parts = [
            self.passing_alone and f"{counted(self.passing_alone, 'feature')} alone",
            self.patterns and counted(len(self.patterns), "broad pattern"),
        ]
        return " and ".join(part for part in parts if part) or "the matrix as a whole"

    @property
    def headline(self) -> str:
        """The answer for a response that has no finding, but is not empty here."""
        evidence = f"overall p = {self.p_overall:.2g}"
        if not self.tells:
            return f"weak evidence, from {self.in_brief}: the overall test does not pass ({evidence})"
        through = f", through {self.in_brief}" if self.patterns or self.passing_alone else ""
        told = f"the matrix tells about {self.summary.name} ({evidence})"
        return f"{told}{through}, but no feature stands out from the rest"

    @property
    def one_line(self) -> str:
        """The answer for one of several responses, which has no finding but passes the overall test."""
        caveat = "" if self.holds_across else "; does not hold across all the responses"
        lack = "no finding" if self.summary.is_tested else NOTHING_TESTED
        return f"{lack}, but {self.in_brief} (overall p = {self.p_overall:.2g}{self._held_out}{caveat})."

    @property
    def across_line(self) -> str:
        """The answer for a response whose overall test holds across the responses, but no finding does."""
        return f"the matrix tells about it (overall q = {self.q_overall:.2g}{self._held_out})."

    def rungs(self, most_patterns: int = SHOWN_PATTERNS) -> Iterator[Rung]:
        """Word each rung, the most specific first."""
        if self.passing_alone:
            yield self._alone_rung()
        if self.patterns:
            *first, last = map(self._pattern_rung, self.patterns[:most_patterns])
            rest = len(self.patterns[most_patterns:])
            more = (
                f" patterns.parquet has {counted(rest, 'more that passes', 'more that pass')}."
                if rest
                else ""
            )
            yield from first
            yield last._replace(after=f"{last.after}{more} {MAY_BE_A_BATCH}")
        if not self.is_empty:
            yield Rung("Whole matrix", self._whole_matrix())

    def what_was_in_reach(self) -> str:
        """Say that every rung is empty, and how strong a pattern could have been seen."""
        said = (
            f"Neither the matrix as a whole (overall p = {self.p_overall:.2g}), nor a broad pattern, nor "
            "any feature alone goes with it."
        )
        tested = self.overall.patterns
        needed = tested and diagnostics.detectable_correlation(self.summary.m, self._fdr / tested)
        if not needed:
            return said
        return (
            f"{said} A pattern would be found {diagnostics.POWER:.0%} of the time at a correlation of "
            f"{needed:.2f}."
        )

    @property
    def measure(self) -> tuple[str, float | None, float | None, float | None, float | None]:
        """The name of the held-out measure, its value, its two ends, and the covariates' own."""
        overall = self.overall
        name = name_of_measure(overall.link, self.summary.case is not None)
        if self.summary.case is not None:
            return name, overall.auc_held_out, overall.auc_lower, overall.auc_upper, overall.auc_covariates
        return name, overall.r2_held_out, overall.r2_lower, overall.r2_upper, overall.r2_covariates

    @property
    def _held_out(self) -> str:
        """The held-out measure as a further clause, if there is one."""
        name, value, *_ = self.measure
        return "" if value is None else f"; held-out {name} {value:z.2f}"

    @property
    def _fdr(self) -> float:
        return self.configuration["fdr"]

    def _whole_matrix(self) -> str:
        across = f", and q = {self.q_overall:.2g} across the responses" if self.has_others else ""
        said = f"Overall p = {self.p_overall:.2g}{across}."
        name, value, lower, upper, of_covariates = self.measure
        if value is None or lower is None or upper is None:
            return said
        measured = measure_in_words(value, lower, upper, self.configuration["confidence_level"])
        beside = f", against {of_covariates:z.2f} from the covariates alone" * self.has_covariates
        said += f" On held-out samples, {name} {measured}{beside}."
        if self.overall.split:
            said += f" That may be too high: the folds could not keep {joined(self.overall.split)} together."
        return said

    def _alone_rung(self) -> Rung:
        across = f" ({self.alone_across:,} across the responses)" if self.has_others else ""
        count = counted(self.passing_alone, "feature goes", "features go")
        led = ", led by" if self.passing_alone > len(self.alone) else ":"
        return Rung(
            "Alone",
            f"{count} with it when tested one at a time{across}{led}",
            self._by_direction(self.alone),
            ".",
        )

    def _pattern_rung(self, row: Any) -> Rung:
        caveat = "; not across the responses" if row.p_across > self._fdr else ""
        before = (
            f"{row.variance_share:.0%} of the variance; correlation {abs(row.correlation):.2f}, adjusted p = "
            f"{row.p_holm:.2g}{caveat}. It is led by"
        )
        signs = np.asarray(row.feature_correlations) * row.correlation
        after = f". It is rich in {joined(list(row.gene_sets))}" if len(row.gene_sets) else ""
        if isinstance(row.follows, str):
            after += f". It follows {row.follows}, which accounts for {row.follows_share:.0%} of it"
        leaders = self._by_direction([*zip(row.features, signs, strict=True)])
        return Rung(f"Pattern {row.pattern}", before, leaders, f"{after}.")

    def _by_direction(self, features: list[tuple[str, float]]) -> dict[str, list[NamedFeature]]:
        """Sort the first few features by their direction. A gene with several probes is named once."""
        suffix = self.summary.modifier.suffix if self.summary.modifier else None
        first_of_gene: dict[str, tuple[str, float]] = {}
        for feature, sign in features:
            name = self.symbols.get(feature, feature)
            if suffix and feature.endswith(suffix) and name != feature:
                name += suffix
            first_of_gene.setdefault(name, (feature, sign))
        found: dict[str, list[NamedFeature]] = {}
        for name, (feature, sign) in [*first_of_gene.items()][:NAMED]:
            found.setdefault(Directions.of(self.summary, feature).of_sign(sign), []).append(
                NamedFeature(feature, name)
            )
        return found

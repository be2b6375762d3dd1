"""One list of findings for each response, in which a feature appears once, for the terminal and the page."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses import diagnostics
from defpipe._analyses.lookups import read_signals, reading_results, symbols_of
from defpipe._inference.registry import MODELS
from defpipe._presentation import tables
from defpipe._presentation.directions import Directions, likeliest_signs, region_of
from defpipe._presentation.sections.screen.finding import Counts, Effect, Finding
from defpipe._presentation.sections.screen.forests import Forest
from defpipe._presentation.sections.screen.ladder import Ladder, Rung
from defpipe._presentation.wording import (
    NOTHING_TESTED,
    RATES_IN_DOUBT,
    describe_interaction,
    joined,
    no_claim,
)
from defpipe._results.manifest import Manifest, OverallSummary, ResponseSummary
from defpipe._results.parquet import read_table

LEADING_ALONE = 12  # features, among which the first few genes are named


class WholeResponse(NamedTuple):
    """What the tables say of one response and the matrix as a whole."""

    overall: OverallSummary
    row: Any  # of responses.parquet
    patterns: pd.DataFrame
    has_others: bool  # responses
    has_covariates: bool


@dataclass
class Answer:
    """What one response's tables say."""

    summary: ResponseSummary
    rows: pd.DataFrame  # of results.parquet, the strongest first
    signals: pd.DataFrame | None  # its rows of signals.parquet, if the run looked for any
    configuration: dict[str, Any]
    whole: WholeResponse | None = None
    cohorts: pd.DataFrame | None = None  # its rows of cohorts.parquet

    @cached_property
    def tested(self) -> pd.DataFrame:
        return self.rows.iloc[: self.rows["p_value"].count()]

    @cached_property
    def directions(self) -> Directions:
        return Directions.of(self.summary)

    @property
    def signal_count(self) -> int:
        return sum(finding.signal is not None for finding in self.findings)

    @cached_property
    def findings(self) -> list[Finding]:
        """The signals, the strongest first, and then the other discoveries."""
        signals = [] if self.signals is None or self.summary.baseline else _records(self.signals)
        found = [*map(self._signal, sorted(signals, key=lambda signal: signal.p_adjusted))]
        members = {name for finding in found for name in finding.signal.features}
        return [*found, *(self._discovery(row) for row in self.discoveries if row.feature not in members)]

    @cached_property
    def discoveries(self) -> list[Any]:
        """The rows that pass at the false discovery rate, the strongest first."""
        passes = self.rows["q_value"].to_numpy() <= self._fdr
        return _records(self.rows[passes]) if passes.any() and not self.summary.baseline else []

    @cached_property
    def ladder(self) -> Ladder | None:
        """The rungs below the findings. A baseline, which claims nothing, has none."""
        if self.whole is None or self.summary.baseline:
            return None
        patterns = self.whole.patterns
        passing = _records(patterns[patterns["p_holm"] <= self._fdr].sort_values("p_value", kind="stable"))
        alone = self.rows[self.passes_alone]
        alone = alone.take(np.argsort(-alone["marginal_statistic"].abs().to_numpy(), kind="stable"))
        first = alone.head(LEADING_ALONE)
        named = [*first["feature"], *(name for row in passing for name in row.features)]
        return Ladder(
            self.summary,
            self.whole.overall,
            self.whole.row.p_overall,
            self.whole.row.q_overall,
            passing,
            [*zip(first["feature"], first["marginal_statistic"], strict=True)],
            len(alone),
            int((self.rows["marginal_q_across"] <= self._fdr).sum()),
            symbols_of(self.rows[self.rows["feature"].isin(named)]) if named else {},
            self.configuration,
            self.whole.has_others,
            self.whole.has_covariates,
        )

    @property
    def rungs(self) -> list[Rung]:
        return list(self.ladder.rungs()) if self.ladder else []

    @property
    def counts(self) -> str:
        """The most specific answer: the findings with their error rates, or else the ladder's."""
        if self.summary.baseline:
            return no_claim(self.summary.baseline)
        if not self.findings and self.ladder and not self.ladder.is_empty:
            return self.ladder.headline if self.summary.is_tested else f"{NOTHING_TESTED}, given the others"
        if not self.summary.is_tested:
            return NOTHING_TESTED
        rate = tables.percent(self._fdr)
        counts = Counts(self.signal_count, len(self.findings) - self.signal_count)
        if not any(counts):
            return f"no finding at an error rate of {rate}"
        return counts.in_words(rate) + RATES_IN_DOUBT * self.summary.is_inflated

    @property
    def on_modifier(self) -> str | None:
        """Say which findings change the modifier's effect, on which scale, and what that assumes."""
        modifier = self.summary.modifier
        if modifier is None or self.summary.baseline:
            return None
        numbers = [str(number) for number, finding in enumerate(self.findings, 1) if finding.modifies]
        which = (
            f"finding{'s' * (len(numbers) > 1)} {joined(numbers)}" if numbers else "no feature is shown to"
        )
        verb = "changes" if len(numbers) == 1 else "change"
        return (
            f"{which} {verb} the effect of {modifier.treated} against {modifier.reference}. Main and "
            f"modifying terms are corrected apart. {describe_interaction(self.summary)}"
        )

    def which_way(self, finding: Finding) -> str:
        """Name a finding's features, each with its direction."""
        if len(set(finding.signs)) == 1:
            return (
                f"{joined(finding.names, 'or', finding.named)}: "
                f"{finding.directions.of_sign(finding.signs[0])}"
            )
        by_direction: dict[str, list[str]] = {}
        for name, sign in zip(finding.names[: finding.named], finding.signs, strict=False):
            by_direction.setdefault(finding.directions.of_sign(sign), []).append(name)
        parts = [f"{joined(names, 'or')}: {direction}" for direction, names in by_direction.items()]
        rest = len(finding.names) - finding.named
        return "; or ".join(parts) + (f"; or {rest} more" if rest > 0 else "")

    @cached_property
    def passes_alone(self) -> np.ndarray:
        """Which of the rows pass when each feature is tested without the others."""
        return diagnostics.marginal_discoveries(self.rows, self._fdr).to_numpy()

    @property
    def passing_alone(self) -> int:
        return int(self.passes_alone.sum())

    def without_findings(self) -> Iterator[str]:
        """Say what a study with no finding could have detected, and what to try."""
        summary = self.summary
        if not summary.is_tested:
            yield "That says nothing of whether any matters. `note` in results.parquet gives the cause."
            return
        if summary.baseline:
            yield "The tables are a baseline, for comparison only. For findings, run the default test."
            return
        if self.ladder and self.ladder.is_empty:
            yield self.ladder.what_was_in_reach()
        df = summary.m - 1 - summary.usable_features if summary.penalty is None else summary.m
        level = self.configuration["confidence_level"]
        if detectable := diagnostics.detectable(self.tested, df, self._fdr, level):
            has_all_intervals = self.tested["ci_lower"].notna().mean() > 0.5 and detectable.effect
            size = (
                f" For a typical feature that is an effect of {detectable.effect:.2g} per unit."
                if has_all_intervals
                else ""
            )
            outcome = "the hazard" if MODELS[summary.family].is_time else summary.name
            yield (
                f"This does not show that no {'single ' * bool(self.rungs)}feature matters. The study would "
                f"find, {diagnostics.POWER:.0%} of the time, a lone feature whose correlation with "
                f"{outcome} is about {detectable.correlation:.2f} after adjusting for the others.{size}"
            )
        else:
            yield "With so few samples, even a very large effect would be missed."
        if not self.configuration.get("replication_of") and not (self.ladder and self.ladder.tells):
            yield (
                "To test fewer things with more power, name genes chosen beforehand in `features` or "
                "`gene_sets`, or an earlier study in `replication_of`."
            )

    @property
    def _given(self) -> str:
        if "missing" in self.summary.statuses:
            return f"the {self.summary.usable_features:,} features that have few or no gaps"
        return "all the others"

    @property
    def _fdr(self) -> float:
        return self.configuration["fdr"]

    @cached_property
    def row_of(self) -> dict[str, int]:
        """Each feature's place in `rows`."""
        return {feature: row for row, feature in enumerate(self.rows["feature"].tolist())}

    def _name(self, feature: str) -> str:
        """Name a feature with its symbol and assay. With `features`, a signal's members may have no row."""
        if feature not in self.row_of:
            return feature
        symbol = self.rows["symbol"].iat[self.row_of[feature]]
        name = tables.full_name(feature, {feature: symbol} if pd.notna(symbol) else {})
        assay = self.rows["assay"].iat[self.row_of[feature]]
        return f"{name} [{assay}]" if pd.notna(assay) and not feature.endswith(f"@{assay}") else name

    def _of_first(self, feature: str) -> dict[str, Any]:
        """Give the fields of a finding that follow from its first feature."""
        modifier = self.summary.modifier
        return {
            "directions": Directions.of(self.summary, feature),
            "modifies": modifier is not None and feature.endswith(modifier.suffix),
            "forest": None
            if self.cohorts is None
            else Forest.of(self.cohorts[self.cohorts["feature"] == feature]),
        }

    def _region(self, features: list[str]) -> str | None:
        if not self.rows["position"].count():
            return None
        return region_of(self.rows.take([self.row_of[name] for name in features if name in self.row_of]))

    def _signal(self, signal: Any) -> Finding:
        members = set(signal.features)
        discoveries = [row for row in self.discoveries if row.feature in members]
        features = list(signal.likeliest)
        signs = likeliest_signs(signal)
        # A ratio comes from the response's own model, which need not share the linear test's direction.
        agrees = not signal.estimate * signs[0] < 0
        return Finding(
            features,
            [*map(self._name, features)],
            signs,
            self._region(features),
            self._effect(signal, features[0]) if agrees else None,
            signal,
            min((row.q_value for row in discoveries), default=np.nan),
            holds_across=signal.p_across <= self._fdr
            or any(row.q_across <= self._fdr for row in discoveries),
            is_identical=signal.size - signal.copies == 1 < signal.size,
            given=self._given,
            **self._of_first(features[0]),
        )

    def _discovery(self, row: Any) -> Finding:
        alike = {row.feature: 1} | self.summary.copies.get(row.feature, {})
        return Finding(
            list(alike),
            [*map(self._name, alike)],
            [np.sign(row.statistic) * sign for sign in alike.values()],
            self._region(list(alike)),
            self._effect(row, row.feature),
            None,
            row.q_value,
            holds_across=bool(pd.isna(row.q_across) or row.q_across <= self._fdr),
            is_identical=len(alike) > 1,
            given=self._given,
            **self._of_first(row.feature),
        )

    def _effect(self, row: Any, feature: str) -> Effect | None:
        """Word a row's estimate and interval, as a ratio if it is the logarithm of one."""
        if not np.isfinite([row.ci_lower, row.ci_upper]).any():
            return None
        ratio = MODELS[self.summary.family].ratio
        values = np.array([row.estimate, row.ci_lower, row.ci_upper])
        level = tables.percent(self.configuration["confidence_level"])
        has_lower_end = np.isfinite(row.ci_lower)
        if self.summary.modifier and feature.endswith(self.summary.modifier.suffix):
            # The term's own spread is not the feature's, so this is for one unit alone.
            estimate, interval = _in_words(tables.ratios(values) if ratio else values, has_lower_end)
            brief = f"{f'ratio of {ratio}s' if ratio else 'difference in slopes'} {estimate} per unit"
            return Effect(f"{brief}, {interval}", f"{brief} ({level} interval {interval})")
        if ratio is None:
            estimate, interval = _in_words(values, has_lower_end)
            brief = f"effect {estimate} per unit"
            return Effect(brief, f"{brief} ({level} interval {interval})")
        # A feature's unit may be far larger or smaller than its spread, and a ratio then says little.
        estimate, interval = _in_words(tables.ratios(values * row.feature_sd), has_lower_end)
        per_unit, unit_interval = _in_words(tables.ratios(values), has_lower_end)
        per_sd = f"{ratio} {estimate} per SD"
        return Effect(
            f"{per_sd}, {interval}",
            f"{per_sd} ({level} interval {interval}), or {per_unit} per unit ({unit_interval})",
        )


def _in_words(values: np.ndarray, has_lower_end: bool) -> tuple[str, str]:
    """Word an estimate, and its interval. One that has no far end is known only by its near end."""
    estimate, lower, upper = map(tables.amount, values)
    if np.isnan(values[0]):
        estimate = f"over {lower}" if has_lower_end else f"under {upper}"
    return estimate, f"{lower} to {upper}"


def _records(table: pd.DataFrame) -> list[Any]:
    """Turn each row into an object with an attribute for each column. Unlike pandas' own, these pickle."""
    return [SimpleNamespace(**dict(zip(table.columns, row, strict=True))) for row in table.to_numpy(object)]


@contextmanager
def reading_answers(folder: Path, manifest: Manifest) -> Iterator[Callable[[ResponseSummary], Answer]]:
    """Yield a function that reads one response's answer from a set of results."""
    signals = read_signals(folder)
    responses = {row.response: row for row in _records(read_table(folder / "responses.parquet"))}
    patterns = read_table(folder / "patterns.parquet") if manifest.overall else pd.DataFrame()

    path = folder / "cohorts.parquet"
    cohorts = read_table(path) if path.exists() else None

    def whole(name: str) -> WholeResponse | None:
        if name not in manifest.overall:
            return None
        response_patterns = patterns[patterns["response"] == name]
        return WholeResponse(
            manifest.overall[name],
            responses[name],
            response_patterns,
            len(manifest.responses) > 1,
            bool(manifest.covariates),
        )

    with reading_results(folder) as rows_of:
        yield lambda summary: Answer(
            summary,
            diagnostics.ranked(rows_of(summary.name)).reset_index(drop=True),
            None if signals is None else signals[signals["response"] == summary.name],
            manifest.configuration,
            whole(summary.name),
            None if cohorts is None else cohorts[cohorts["response"] == summary.name],
        )

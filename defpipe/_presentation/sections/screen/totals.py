"""How many findings several responses have, each on its own and across them all."""

from pathlib import Path
from typing import NamedTuple, Self

from defpipe._analyses.lookups import are_findings, by_term_id, read_signals
from defpipe._presentation.sections.screen.finding import Counts
from defpipe._presentation.tables import percent
from defpipe._presentation.wording import NOTHING_TESTED, RATES_IN_DOUBT, no_claim
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_parts, read_table


class Totals(NamedTuple):
    responses: int
    with_findings: int  # the responses that have one
    separately: Counts
    across: Counts
    fdr: float
    baseline: str | None  # under which nothing is claimed for any response
    tested: int  # the responses for which any feature was
    is_inflated: bool  # for some response with a finding
    found_across: set[str]  # the responses that have a finding across them all
    told: set[str]  # the responses whose overall test passes across them all
    only_broad: int  # the responses that have no finding, but whose own overall test passes

    @classmethod
    def of(cls, folder: Path, manifest: Manifest) -> Self:
        """Count the findings in a set of results, a part of its table at a time."""
        fdr = manifest.configuration["fdr"]
        signals = read_signals(folder)
        rows = (
            []
            if signals is None
            else list(signals[are_findings(signals, "p_adjusted", manifest)].itertuples())
        )
        kept = {"q_value": rows, "q_across": [row for row in rows if row.p_across <= fdr]}
        members = {
            key: {(row.response, name) for row in some for name in row.features} for key, some in kept.items()
        }
        discoveries = dict.fromkeys(kept, 0)
        found_across = {row.response for row in kept["q_across"]}
        for part in map(
            by_term_id, read_parts(folder / "results.parquet", ["response", "feature", "term_id", *kept])
        ):
            for key in kept:
                passing = part.loc[are_findings(part, key, manifest), ["response", "feature"]]
                discoveries[key] += len({*passing.itertuples(index=False, name=None)} - members[key])
                if key == "q_across":
                    found_across.update(passing["response"])
        with_findings = {row.response for row in rows} | {
            each.name for each in manifest.responses if each.discoveries and not each.baseline
        }
        responses = read_table(folder / "responses.parquet")
        passing = responses.loc[are_findings(responses, "p_overall", manifest), "response"]
        separately, across = (Counts(len(kept[key]), discoveries[key]) for key in kept)
        return cls(
            len(manifest.responses),
            len(with_findings),
            separately,
            across,
            fdr,
            manifest.baseline,
            tested=sum(each.is_tested for each in manifest.responses),
            is_inflated=any(each.is_inflated and each.name in with_findings for each in manifest.responses),
            found_across=found_across,
            told=set(responses.loc[are_findings(responses, "q_overall", manifest), "response"]),
            only_broad=len(set(passing) - with_findings),
        )

    @property
    def headline(self) -> str:
        """What holds once all the responses are allowed for."""
        if self.baseline:
            return no_claim(self.baseline)
        if not self.tested:
            return NOTHING_TESTED
        rate = percent(self.fdr)
        counts = self.across.in_words(rate)
        if self.told and not counts:
            return f"{self._told}, but no feature stands out from the rest, across all the responses"
        counts = counts or f"no finding at an error rate of {rate}"
        return f"{counts}, across all the responses{RATES_IN_DOUBT * self.is_inflated}"

    @property
    def _told(self) -> str:
        return f"the matrix tells about {len(self.told):,} of them"

    @property
    def of_whole_matrix(self) -> str:
        """How many responses pass the overall test, unless the headline says so."""
        return f"As a whole, {self._told}." if self.told and any(self.across) else ""

    @property
    def each_on_its_own(self) -> str:
        """What holds at the same rates for one response at a time, if that is different."""
        if self.separately == self.across or not any(self.separately):
            return ""
        sentence = f"With those rates for each response on its own: {self.separately.in_words()}."
        if self.across.discoveries > self.separately.discoveries and self.separately.signals:
            sentence += " Some of those signals hold across the responses only as discoveries."
        return sentence

    @property
    def in_words(self) -> str:
        return " ".join(filter(None, [f"{self.headline}.", self.each_on_its_own, self.of_whole_matrix]))

"""What the page holds of one response."""

from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from defpipe._inference.shares import likeliest_first
from defpipe._presentation.directions import Directions
from defpipe._presentation.figures.figures import Picture
from defpipe._presentation.sections.screen import feature_tables
from defpipe._presentation.sections.screen.cards import Card, FeatureRole, cards_of, roles_of
from defpipe._presentation.sections.screen.finding import Finding
from defpipe._presentation.sections.screen.findings import Answer
from defpipe._presentation.sections.screen.ladder import Ladder, Rung
from defpipe._presentation.sections.screen.pictures import volcano_axis
from defpipe._presentation.sections.screen.scales import Scale
from defpipe._presentation.tables import Table
from defpipe._results.manifest import ResponseSummary


@dataclass
class ResponsePage:
    """It keeps none of the response's rows but as text, so that a thousand of them fit in memory."""

    summary: ResponseSummary
    number: int  # in the manifest, from 1
    scale: Scale
    directions: Directions
    counts: str
    findings: list[Finding]
    cards: list[Card]
    roles: dict[str, FeatureRole]
    without_findings: list[str]
    on_modifier: str | None
    ladder: Ladder | None
    rungs: list[Rung]
    passing_alone: int
    features: Table
    set_aside: Table
    volcano: tuple[str, bool]
    pictures: dict[str, Picture] = field(default_factory=dict)
    top_explained: Table | None = None
    top_alone: Table | None = None

    @classmethod
    def of(cls, answer: Answer, number: int, symbols: dict[str, str], most_rows: int) -> Self:
        """Word a response's answer and tabulate its features. Pictures and explanations are added later."""
        scale = Scale.of(answer.summary, answer.configuration)
        roles = roles_of(answer)
        return cls(
            summary=answer.summary,
            number=number,
            scale=scale,
            directions=answer.directions,
            counts=answer.counts,
            findings=answer.findings,
            cards=cards_of(answer, symbols),
            roles=roles,
            without_findings=[] if answer.findings else list(answer.without_findings()),
            on_modifier=answer.on_modifier,
            ladder=answer.ladder,
            rungs=answer.rungs,
            passing_alone=answer.passing_alone,
            features=feature_tables.every_feature(answer, roles, scale, most_rows),
            set_aside=feature_tables.set_aside(answer.rows),
            volcano=volcano_axis(answer.rows, scale),
        )

    def explain(self, tested: pd.DataFrame, explanations: pd.DataFrame, symbols: dict[str, str]) -> None:
        """Add the two tables of what explains the top features."""
        self.top_explained = feature_tables.top_explained(tested, explanations, symbols)
        self.top_alone = feature_tables.top_alone(tested, explanations, symbols, self.roles)

    @property
    def anchor(self) -> str:
        return f"response-{self.number}"

    @property
    def in_place_of_findings(self) -> str:
        """What is said in brief of a response that has none."""
        if not self.summary.is_tested:
            return "not tested"
        if self.ladder and self.ladder.tells:
            return f"no finding, but {self.ladder.in_brief}"
        return "a baseline" if self.summary.baseline else "no finding"

    @property
    def best(self) -> Finding | None:
        """The first finding that holds across the responses, or else the first."""
        return min(self.findings, key=lambda finding: not finding.holds_across, default=None)

    @property
    def for_script(self) -> dict[str, Any]:
        """What the page's script needs, beside the table, to word a verdict on any feature."""
        modifier = self.summary.modifier
        signals = [finding.signal for finding in self.findings if finding.signal is not None]
        return {
            "name": self.summary.name,
            "anchor": self.anchor,
            "is_baseline": self.summary.baseline is not None,
            "directions": self.directions._asdict(),
            "suffix": modifier.suffix if modifier else None,
            "modifying_directions": Directions.of(self.summary, modifier.suffix)._asdict()
            if modifier
            else None,
            "scale": self.scale._asdict(),
            "volcano": self.volcano,
            "alone": [feature for feature, _ in self.ladder.alone] if self.ladder else [],
            "roles": [(feature, role._asdict()) for feature, role in self.roles.items()],
            "signals": [list(signal.features[likeliest_first(signal.shares)]) for signal in signals],
        }

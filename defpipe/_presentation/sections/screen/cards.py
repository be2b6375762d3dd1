"""A response's findings as the page lists them, and what it says of each feature in one."""

from typing import NamedTuple

import numpy as np

from defpipe._analyses.lookups import member_signs
from defpipe._inference.shares import likeliest_first
from defpipe._inference.signals import SIZES
from defpipe._presentation import tables
from defpipe._presentation.sections.screen.finding import Finding
from defpipe._presentation.sections.screen.findings import Answer
from defpipe._presentation.sections.screen.ladder import NamedFeature
from defpipe._presentation.tables import Table, full_name, numbers, texts

LISTED_DISCOVERIES = 10  # beside all the signals; the table of features has the rest


class Card(NamedTuple):
    number: int  # as on the terminal
    finding: Finding
    by_direction: dict[str, list[NamedFeature]]  # the first few likeliest
    unnamed: int  # the other likeliest
    members: Table | None  # of a signal of several features
    evidence: list[tuple[int, float]]  # the lead's adjusted p with so many features left out


class FeatureRole(NamedTuple):
    """The part that a feature has in a finding."""

    label: str  # in the table of features
    is_likeliest: bool  # or is itself a discovery
    verdict: str
    effect: str | None  # a sentence on the finding's estimate, if that is this feature's
    is_in_signal: bool


def cards_of(answer: Answer, symbols: dict[str, str]) -> list[Card]:
    """Make a card for each signal, and for the first discoveries."""
    cards = []
    for number, finding in enumerate(answer.findings[: answer.signal_count + LISTED_DISCOVERIES], 1):
        by_direction: dict[str, list[NamedFeature]] = {}
        for feature, name, sign in zip(
            finding.features[: finding.named], finding.names, finding.signs, strict=False
        ):
            by_direction.setdefault(finding.directions.of_sign(sign), []).append(NamedFeature(feature, name))
        is_set = finding.signal is not None and finding.signal.size > 1
        members = _members(finding, symbols) if is_set else None
        evidence = _evidence(finding) if is_set else []
        cards.append(
            Card(number, finding, by_direction, len(finding.names[finding.named :]), members, evidence)
        )
    return cards


def roles_of(answer: Answer) -> dict[str, FeatureRole]:
    """Give a role to each feature that is in a finding, in the findings' order."""
    discoveries = {row.feature for row in answer.discoveries}
    roles: dict[str, FeatureRole] = {}
    for number, finding in enumerate(answer.findings, 1):
        if finding.signal is not None and finding.signal.size > 1:
            roles |= _member_roles(finding, number, discoveries)
            continue
        is_signal = finding.signal is not None
        label = f"{number}: {'signal' if is_signal else 'discovery'}"
        verdict = f"This is finding {number}. {finding.claim}{_caveats(finding)}"
        effect = _effect(finding, "the other features")
        for place, feature in enumerate(finding.features):
            roles[feature] = FeatureRole(label, True, verdict, None if place else effect, is_signal)
    return roles


def _member_roles(finding: Finding, number: int, discoveries: set[str]) -> dict[str, FeatureRole]:
    """Give a role to each member of a signal of several features, the likeliest first."""
    signal = finding.signal
    roles: dict[str, FeatureRole] = {}
    for place in likeliest_first(signal.shares):
        feature = signal.features[place]
        is_likeliest = feature in finding.features
        also = " It is also a discovery." if feature in discoveries else ""
        verdict = (
            f"This is part of finding {number}: at least one of {signal.size} {finding.kind} features "
            f"matters, given {finding.given} (a signal, {finding.evidence}). It is "
            f"{'' if is_likeliest else 'not '}among the likeliest, with {_share(signal.shares[place])} "
            f"of the evidence.{also}{_caveats(finding)}"
        )
        label = f"{number}: {'likeliest in' if is_likeliest else 'also in'} signal"
        effect = None if roles else _effect(finding, "the features outside its signal")
        roles[feature] = FeatureRole(label, is_likeliest or feature in discoveries, verdict, effect, True)
    return roles


def _effect(finding: Finding, given: str) -> str | None:
    direction = finding.directions.of_sign(finding.signs[0])
    return f"Given {given}: {finding.effect.whole}; {direction}." if finding.effect else None


def _caveats(finding: Finding) -> str:
    return f" It {finding.caveat}." if finding.caveat else ""


def _share(share: float) -> str:
    return "<1%" if share < 0.005 else f"{share:.0%}"


def _members(finding: Finding, symbols: dict[str, str]) -> Table:
    """Make the table of a signal's members, with the likeliest first and marked."""
    signal = finding.signal
    order = likeliest_first(signal.shares)
    features = [signal.features[place] for place in order]
    signs = member_signs(signal)
    columns = [
        texts("Feature", (full_name(feature, symbols) for feature in features)),
        numbers("Share of the evidence", signal.shares[order], _share),
        texts("Direction", (finding.directions.of_sign(signs[feature]) for feature in features)),
        numbers("Correlation with the lead", signal.correlations[order], tables.two_decimals),
    ]
    return tables.table(columns, marked=len(finding.features))


def _evidence(finding: Finding) -> list[tuple[int, float]]:
    """Pair each size of set, up to the signal's own, with its adjusted p. Copies count as one."""
    signal = finding.signal
    distinct = signal.size - signal.copies
    last = int(np.searchsorted(SIZES, distinct))
    sizes = np.minimum(SIZES[: last + 1], distinct).tolist()
    return [(size, p) for size, p in zip(sizes, signal.evidence, strict=False) if not np.isnan(p)]

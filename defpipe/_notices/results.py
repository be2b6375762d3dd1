"""What the models, the fits and the analyses settle and doubt."""

from typing import Literal, NamedTuple

from defpipe._notices.notice import Decision, Doubt, Names, ResponseDoubt


class Coding(NamedTuple):
    """A response's kind: a number, a survival time, or a case against a reference level."""

    is_time: bool = False
    case: str | None = None
    reference: str | None = None


class StandIn(NamedTuple):
    """A response, and the earlier study's that it is taken for."""

    response: str
    coding: Coding
    earlier_response: str
    earlier_coding: Coding
    is_turned: bool


class SetsMatched(Decision):
    sets: int
    found: int
    listed: int


class FindingsMatched(Decision):
    measured: int
    findings: int
    stand_ins: tuple[StandIn, ...]


class SignalsRuledOut(Decision):
    obstacle: str  # from `MethodOptions.obstacle_to_sets`


class FewSetMembers(Doubt):
    found: int
    listed: int


class GenesAsDescriptions(Doubt):
    file: str
    genes: Names


class FindingsUntested(Doubt):
    responses: Names


class SharedSamples(Doubt):
    shared: Names
    samples: int


class NetworkLeavesOut(Doubt):
    status: str
    features: Names


class FailedPairs(Doubt):
    count: int


class PairsWithoutInterval(Doubt):
    count: int


class NotCompared(Doubt):
    error: str


class Skewed(ResponseDoubt):
    skewness: float


class FewEvents(ResponseDoubt):
    events: int


class ManyTies(ResponseDoubt):
    events: int


class OutsizedSamples(ResponseDoubt):
    samples: Names
    share: float
    strays: Names | None  # those that the features put with the other class; None if there are no classes
    is_retested: bool


class NearSeparation(ResponseDoubt):
    pass


class FailedTests(ResponseDoubt):
    status: str
    count: int
    total: int
    tested: Literal["feature", "contrast"]
    first_note: str


class ManyUntested(ResponseDoubt):
    count: int
    features: int


class ManyCollinear(ResponseDoubt):
    count: int
    features: int


class ResponseReproduced(ResponseDoubt):
    features: Names


class Inflated(ResponseDoubt):
    factor: float

"""What the models, the fits and the analyses settle and doubt."""

from typing import Literal, NamedTuple

from defpipe._notices.notice import Decision, Doubt, Names, Private, PrivateNames, ResponseDoubt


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
    earlier: str | None = None  # the title of that study, or its matrix's name


class SignalsRuledOut(Decision):
    obstacle: str  # from `MethodOptions.obstacle_to_sets`


class FewSetMembers(Doubt):
    found: int
    listed: int
    is_panel: bool  # much of the matrix is in the sets, so that the ids do agree

    stop_name = "few-set-members"

    @property
    def is_stop(self) -> bool:
        return not self.is_panel


class DescriptionsAsGenes(Decision):
    file: str
    genes: Names


class FindingsUntested(Doubt):
    responses: Names


class SharedSamples(Doubt):
    shared: PrivateNames
    samples: int
    evidence: Literal["values", "ids", "numbers"]  # the last are ids that any study might have

    stop_name = "shared-samples"

    @property
    def is_stop(self) -> bool:
        return self.evidence != "numbers"


class OverlapUnknown(Doubt):
    """An earlier study came without its private files, so its samples cannot be compared one by one."""


class OtherStudy(Doubt):
    """The output folder holds the results of a study that shares none of something with this one."""

    run: int
    differs_in: Literal["sample", "response", "feature"]

    stop_name = "other-study"


class NetworkLeavesOut(Doubt):
    status: str
    features: Names


class FailedPairs(Doubt):
    count: int


class PairsWithoutInterval(Doubt):
    count: int


class NotCompared(Doubt):
    error: Private[str]


class Skewed(ResponseDoubt):
    skewness: float


class FewEvents(ResponseDoubt):
    events: int


class ManyTies(ResponseDoubt):
    events: int


class OutsizedSamples(ResponseDoubt):
    samples: PrivateNames
    share: float
    strays: PrivateNames  # those that the features put with the other class
    has_classes: bool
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


class Inflated(ResponseDoubt):
    factor: float

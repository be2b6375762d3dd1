"""What is settled and doubted while a study is built and set up, whether from files or from Python."""

from dataclasses import field
from typing import Literal, NamedTuple

from defpipe._notices.notice import Decision, Doubt, Names, ResponseDoubt


class GapMeaning(NamedTuple):
    """What the matrix's gaps may stand for, where a median would then be the wrong filling."""

    kind: Literal["low intensities", "zeros"]
    share: float  # of the matrix


class SampleType(NamedTuple):
    """The commonest type of sample by the barcodes, and the patterns that would leave out the others."""

    code: str
    is_tumour: bool
    other_patterns: Names


class Loss(NamedTuple):
    """What gaps take from one class, and from all the others."""

    level: str
    lost: int
    size: int
    others_lost: int
    others: int
    variable: str | None = None  # None for the response, or for its event
    is_event: bool = False


class Shift(NamedTuple):
    """The response's median in the samples that gaps drop, and in the others."""

    dropped: float
    kept: float


class SampleList(Decision):
    samples: Names


class FeatureList(Decision):
    features: Names


class UnitsCombined(Decision):
    unit: str
    samples: int
    units: int
    sizes: tuple[int, int]  # the least and the most
    how: Literal["sum", "mean", "mean of transformed"]


class Transformed(Decision):
    transform: str


class FilteredByExpression(Decision):
    kept: int
    features: int
    least: float
    fraction: float
    samples: int | None  # that were counted, unless they are all


class FilteredByVariance(Decision):
    kept: int
    features: int
    samples: int | None


class Imputed(Decision):
    gaps: int
    features: int


class FollowUpUsed(Decision):
    time: str
    follow_up: str
    gaps: int


class GroupSizes(Decision):
    variable: str
    groups: int
    sizes: tuple[int, int]


class KinshipMatched(Decision):
    samples: int
    individuals: int
    matched_by: str
    example: tuple[str, str]  # a sample, and its individual


class CovariateCoded(Decision):
    covariate: str
    reference: str | None = None  # None for a number
    others: Names = Names()
    unknown: Names = Names()  # levels that sound like gaps


class FewGapsFilled(Decision):
    response: str | None
    features: int


class FeaturesSetAside(Decision):
    response: str | None
    counts: tuple[tuple[str, int], ...]  # by status


class TooFewForBackground(Decision):
    fewest: int


class ResponseCoded(Decision):
    """A response's model and its samples."""

    response: str
    family: str
    samples: int = field(default=0, kw_only=True)
    dropped: int = field(default=0, kw_only=True)
    has_groups: bool = field(default=False, kw_only=True)
    is_arranged: bool = field(default=False, kw_only=True)  # so that other classes are dropped too


class NumberCoded(ResponseCoded):
    span: tuple[float, float]
    transform: str


class LevelsCoded(ResponseCoded):
    case: str
    reference: str
    cases: int
    are_numbers: bool


class TimeCoded(ResponseCoded):
    span: tuple[float, float]
    indicator: str
    levels: Names  # that mean the event
    events: int


class LinearTestTaken(Decision):
    response: str
    family: str
    keys: tuple[str, ...]  # that call for it


class RelatednessEstimated(Decision):
    response: str
    share: float
    tau: float
    groups: Names
    has_kinship: bool


class SuspectScale(Doubt):
    """The values do not suit the `transform`, or its absence."""

    looks_like: Literal[
        "counts", "intensities", "signed intensities", "counts or intensities", "logarithms", "normalised"
    ]
    transform: str = "none"
    count_layers: Names = Names()


class NearlyAllZero(Doubt):
    features: Names


class DateNames(Doubt):
    names: Names


class ClinicalFeatures(Doubt):
    features: Names


class NestedLineages(Doubt):
    wholes: int
    whole: str
    part: str


class RanksSumAlike(Doubt):
    one: str
    other: str


class ManyGaps(Doubt):
    """Features that are too gappy to test, over all the samples. `GappedFeatures` says it for a cohort."""

    count: int
    features: int
    most: float  # the share of gaps that is allowed
    meaning: GapMeaning | None


class GappedFeatures(Doubt):
    features: Names
    most: float
    meaning: GapMeaning | None
    were_imputed: bool


class DoubtfulMedians(Doubt):
    features: int
    meaning: GapMeaning


class MuchImputed(Doubt):
    filled: int
    values: int
    mostly_filled: int  # features
    meaning: GapMeaning | None


class UnsuitedFeatures(Doubt):
    features: Names
    family: str


class SamplesWithoutUnit(Doubt):
    unit: str
    samples: Names


class TinyUnits(Doubt):
    units: Names
    largest: int
    usual: float


class MixedUnits(Doubt):
    count: int
    example: Names
    sample_type: SampleType | None


class NegativeFollowUp(Doubt):
    follow_up: str
    samples: Names


class TimesSwapped(Doubt):
    time: str
    follow_up: str
    events: int


class UndatedEvents(Doubt):
    time: str
    follow_up: str
    samples: Names


class FewGroups(Doubt):
    variable: str
    groups: int


class CodesAsQuantity(Doubt):
    variable: str
    role: Literal["response", "covariate"]
    values: Names


class EventGuessed(Doubt):
    indicator: str
    levels: Names


class RepeatedDonors(Doubt):
    clue: Literal["variable", "barcodes", "ids"]
    variable: str | None
    example: Names
    relation: Literal["responses differ", "kinds differ", "alike"]  # among one donor's samples
    sample_type: SampleType | None


class ResponsesLeftOut(Doubt):
    responses: Names
    first_error: str


class UnknownLevels(ResponseDoubt):
    levels: Names
    samples: int
    is_kept: bool


class NoCensoring(ResponseDoubt):
    samples: int


class BaselineIsCase(ResponseDoubt):
    case: str


class UndeclaredTime(ResponseDoubt):
    indicators: Names


class DroppedSamplesDiffer(ResponseDoubt):
    gapped: Names  # the variables
    samples: int
    loss: Loss | None
    shift: Shift | None
    lacks: Literal["covariate", "time", "other"]


class ConstantCovariate(ResponseDoubt):
    covariate: str


class CovariatesSeparate(ResponseDoubt):
    separated: int
    samples: int


class ManyCovariatesForWald(ResponseDoubt):
    columns: int
    samples: int


class RobustOnTwoLevels(ResponseDoubt):
    pass


class NothingAdjustedFor(ResponseDoubt):
    samples: int
    penalty: float


class NothingCanPass(ResponseDoubt):
    samples: int
    smallest: float
    tests: int


class NoRelatedSamples(ResponseDoubt):
    pass


class ConstantWithinGroups(ResponseDoubt):
    variable: str

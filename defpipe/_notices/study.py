"""What is settled and doubted while a study is built and set up, whether from files or from Python."""

from dataclasses import field
from typing import Literal, NamedTuple

from defpipe._notices.notice import Decision, Doubt, Names, Private, PrivateNames, ResponseDoubt


def _are_many(gapped: int, features: int) -> bool:
    """Whether gaps are a trait of the matrix, and not of a few bad features."""
    return gapped >= max(3, features / 10)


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
    samples: PrivateNames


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
    library_size: float | None = None  # the mean one, if the prior count depends on it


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
    example: Private[tuple[str, str]]  # a sample, and its individual


class CovariateCoded(Decision):
    """A covariate's levels may be donors, as in a paired study. A number has none."""

    covariate: str
    reference: Private[str] = None
    others: PrivateNames = Names()
    unknown: Names = Names()  # levels that sound like gaps


class CodesTakenAsLevels(Decision):
    covariate: str
    levels: int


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
    span: Private[tuple[float, float]]
    transform: str


class LevelsCoded(ResponseCoded):
    case: str
    reference: str
    cases: int
    are_numbers: bool


class TimeCoded(ResponseCoded):
    span: Private[tuple[float, float]]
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
    """The values seem to need a `transform`, and none is named."""

    looks_like: Literal["counts", "intensities", "signed intensities", "counts or intensities"]
    largest: Private[float]
    are_skewed: bool  # as no logarithms, scores or percentages are

    stop_name = "raw-values"

    @property
    def is_stop(self) -> bool:
        return self.are_skewed


class AlreadyTransformed(Doubt):
    looks_like: Literal["logarithms", "normalised", "shares"]
    transform: str
    count_layers: Names

    stop_name = "second-transform"


class ShallowLibraries(Doubt):
    samples: PrivateNames
    ratio: int  # of the median total to theirs, at least

    stop_name = "shallow-samples"


class NearlyAllZero(Doubt):
    features: Names


class DateNames(Doubt):
    names: Names


class ClinicalFeatures(Doubt):
    features: Names
    are_sure: bool

    stop_name = "clinical-features"

    @property
    def is_stop(self) -> bool:
        return self.are_sure


class NestedLineages(Doubt):
    wholes: Names
    whole: str
    inner: str

    stop_name = "nested-features"


class RanksSumAlike(Doubt):
    one: str
    other: str

    stop_name = "nested-features"


class ManyGaps(Doubt):
    """Features that are too gappy to test, over all the samples. `GappedFeatures` says it for a cohort."""

    count: int
    features: int
    most: float  # the share of gaps that is allowed
    meaning: GapMeaning | None


class GappedFeatures(Doubt):
    features: Names
    among: int
    most: float
    meaning: GapMeaning | None
    impute: bool | None  # the key

    stop_name = "gapped-features"

    @property
    def is_stop(self) -> bool:
        return self.impute is None and _are_many(self.features.total, self.among)


class GappedSuspects(ResponseDoubt):
    """Features that go with the response, and are left out for their gaps."""

    features: Names

    stop_name = "gapped-features"


class DoubtfulMedians(Doubt):
    features: int
    meaning: GapMeaning
    among: int
    impute: bool | None  # the key

    stop_name = "gapped-features"

    @property
    def is_stop(self) -> bool:
        return self.impute is None and _are_many(self.features, self.among)


class MuchImputed(Doubt):
    filled: int
    values: int
    mostly_filled: int  # features
    meaning: GapMeaning | None
    is_widespread: bool  # or else only some features are mostly filled

    stop_name = "much-imputed"

    @property
    def is_stop(self) -> bool:
        return self.is_widespread


class UnsuitedFeatures(Doubt):
    features: Names
    family: str


class SamplesWithoutUnit(Doubt):
    unit: str
    samples: PrivateNames


class TinyUnits(Doubt):
    units: PrivateNames
    largest: int
    usual: float

    stop_name = "tiny-units"

    @property
    def is_stop(self) -> bool:
        return self.usual >= 40  # cells, and not a few replicates


class MixedUnits(Doubt):
    count: int
    example: PrivateNames
    sample_type: SampleType | None

    stop_name = "mixed-units"


class NegativeFollowUp(Doubt):
    follow_up: str
    samples: PrivateNames


class TimesSwapped(Doubt):
    time: str
    follow_up: str
    events: int

    stop_name = "swapped-times"


class TimesInOtherUnits(Doubt):
    time: str
    follow_up: str

    stop_name = "time-units"


class CensoredWithEventTime(Doubt):
    time: str
    indicator: str
    samples: PrivateNames

    stop_name = "censored-events"


class UndatedEvents(Doubt):
    time: str
    follow_up: str
    samples: PrivateNames


class UnknownGroups(Doubt):
    variable: str
    labels: Names
    samples: int


class DonorsOfTwoSexes(Doubt):
    variable: str
    trait: str
    donors: PrivateNames

    stop_name = "mixed-donors"

    @property
    def is_stop(self) -> bool:
        return self.donors.total > 1  # one may be a slip of the pen


class KinshipInverted(Doubt):
    stop_name = "inverse-kinship"


class KinshipRepaired(Doubt):
    lowest: float  # eigenvalue, at a mean diagonal of 1


class FewGroups(Doubt):
    variable: str
    groups: int


class CodesAsQuantity(Doubt):
    """A covariate's slope leaves differences between its values, in the response and in the features."""

    covariate: str
    levels: int

    stop_name = "codes"


class CodesAsResponse(ResponseDoubt):
    values: PrivateNames
    are_labelled: bool  # as classes, by the response's name or by padding

    stop_name = "codes"

    @property
    def is_stop(self) -> bool:
        return self.are_labelled


class UnmodelledBatch(ResponseDoubt):
    """A variable that is not in the model goes with both the response and the features."""

    variable: str
    levels: int
    features: int  # that differ between its levels
    tried: int
    is_numeric: bool
    can_mislead: bool  # it is named like a batch, and the features are too few to discount one

    stop_name = "batch"

    @property
    def is_stop(self) -> bool:
        return self.can_mislead


class ResponseReproduced(ResponseDoubt):
    features: Names

    stop_name = "response-copy"


class EventGuessed(Doubt):
    indicator: str
    levels: Names
    others: Names
    is_ambiguous: bool  # or else a convention, or the user, decides

    stop_name = "event-level"

    @property
    def is_stop(self) -> bool:
        return self.is_ambiguous


class RepeatedDonors(Doubt):
    clue: Literal["variable", "barcodes", "ids"]
    variable: str | None
    example: PrivateNames
    relation: Literal["responses differ", "kinds differ", "alike"]  # among one donor's samples
    sample_type: SampleType | None
    is_common: bool  # or else too few samples are repeats to matter

    stop_name = "repeated-donors"

    @property
    def is_stop(self) -> bool:
        return self.is_common


class ResponsesLeftOut(Doubt):
    responses: Names
    first_error: Private[str]


class UnknownLevels(ResponseDoubt):
    levels: Names
    samples: int
    is_kept: bool

    stop_name = "unknown-class"

    @property
    def is_stop(self) -> bool:
        return self.is_kept


class NoCensoring(ResponseDoubt):
    samples: int
    dropped: int  # censored samples, for their gaps

    stop_name = "dropped-samples"

    @property
    def is_stop(self) -> bool:
        return self.dropped > 0


class BaselineIsCase(ResponseDoubt):
    case: str


class UndeclaredTime(ResponseDoubt):
    indicators: Names

    stop_name = "censored-time"


class DroppedSamplesDiffer(ResponseDoubt):
    gapped: Names  # the variables
    samples: int
    loss: Private[Loss]
    shift: Private[Shift]
    lacks: Literal["covariate", "time", "other"]
    in_outcome: bool  # or else only in another variable
    follow_ups: Names  # unused variables that have the times which they lack

    stop_name = "dropped-samples"

    @property
    def is_stop(self) -> bool:
        return self.in_outcome


class ConstantCovariate(ResponseDoubt):
    covariate: str


class CovariatesSeparate(ResponseDoubt):
    separated: int
    samples: int


class ManyCovariatesForWald(ResponseDoubt):
    columns: int
    samples: int

    stop_name = "wald-covariates"


class RobustOnTwoLevels(ResponseDoubt):
    stop_name = "robust-two-levels"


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

    stop_name = "constant-in-groups"


class Modifier(NamedTuple):
    """A variable of two levels, whose effect the features may change."""

    name: str
    treated: str
    reference: str

    @property
    def suffix(self) -> str:
        """What follows a feature's id in that of its modifying term."""
        return f" × {self.name}"


class ModifierCoded(Decision):
    modifier: Modifier
    sizes: tuple[int, int]  # of the treated and the reference


class AssaysJoined(Decision):
    samples: int  # that all the assays have
    dropped: tuple[tuple[str, int], ...]  # each assay's other samples
    renamed: Names  # features that several assays have


class CohortsJoined(Decision):
    genes: int  # that all the cohorts have
    by_symbol: int  # of those
    sizes: tuple[tuple[str, int], ...]  # each cohort's samples
    lost: tuple[tuple[str, int], ...]  # and its features that stand for none of those genes


class LittleShared(Doubt):
    """Assays have few samples in common, or cohorts few genes."""

    kind: Literal["sample", "gene"]
    shared: int
    fewest: int  # that any one of them has

    stop_name = "little-shared"


class CohortsOverlap(Doubt):
    cohorts: tuple[str, str]
    shared: PrivateNames
    by_values: bool  # or else by their ids

    stop_name = "shared-samples"


class CohortsInOtherUnits(Doubt):
    variable: str
    cohorts: tuple[str, str]  # with the most spread, and with the least
    ratio: float

    stop_name = "cohort-units"

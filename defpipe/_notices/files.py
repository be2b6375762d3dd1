"""What the readers settle and doubt."""

from dataclasses import field, replace
from typing import Literal, Self

from defpipe._notices.notice import Decision, Doubt, Names, Private, PrivateNames

FileRole = Literal["matrix", "samples", "annotation", "kinship", "gene_sets", "contrasts"]
Column = str | int  # its heading or, if it has none, its number from 1
Place = Literal["sheet", "annotations", "features", "symbols"]  # where a variable may stand
Clue = Literal["key", "bed", "sheet", "sheet_nearly", "variables", "gene_ids", "sample_ids", "header", "r"]
TableKind = Literal["bed", "featurecounts", "salmon", "cbioportal", "depmap", "write_table"]
Reason = Literal[
    "totals", "excluded", "empty", "variables", "blank", "text", "labels", "ids", "decoys"
]  # to leave out a row or a column


class FileDecision(Decision):
    """How one file was read. Its `Source` fills in which."""

    role: FileRole = field(default="matrix", kw_only=True)
    file: str = field(default="", kw_only=True)


class Recognised(FileDecision):
    format: Literal["geo", "cls", "parquet", "tenx", "tenx_hdf5", "h5ad_obs"]


class Delimited(FileDecision):
    separator: str


class GctVersion(FileDecision):
    version: str


class WorksheetRead(FileDecision):
    name: str


class LayerRead(FileDecision):
    layer: str
    others: Names


class SampleFilesRead(FileDecision):
    files: PrivateNames
    column: str | None  # None for the last
    others: Names


class KnownTable(FileDecision):
    kind: TableKind


class HeaderBelowNotes(FileDecision):
    line_word: str
    line: int
    skipped: int


class DecimalCommas(FileDecision):
    pass


class ClassesNamed(FileDecision):
    names: tuple[tuple[str, str], ...]  # by label


class OtherFeatureTypes(FileDecision):
    count: int
    types: Names


class SampleIdsFound(FileDecision):
    column: Column | None  # None if the samples are numbered


class SampleIdsInObs(FileDecision):
    column: str


class FeatureIdsFound(FileDecision):
    column: Column


class DetailColumns(FileDecision):
    count: int
    headings: PrivateNames


class AnnotationIdsFound(FileDecision):
    column: str


class AnnotationMatched(FileDecision):
    described: int
    features: int
    matched_by: tuple[str, ...]
    ignores_versions: bool
    symbols: int


class AnnotationIdsRepaired(FileDecision):
    pairs: Names


class FixedOrientation(Decision):
    ignores_key: bool


class Oriented(Decision):
    samples_in_rows: bool
    clue: Clue


class NoLengthCorrection(Decision):
    pass


class SamplesLeftOut(Decision):
    samples: PrivateNames
    reason: Reason
    units: PrivateNames  # that they belong to, if those were what was named


class NotFeatures(Decision):
    names: Names
    reason: Reason


class SamplesMatched(Decision):
    count: int
    column: Column | None  # None for the header of a sheet whose variables are in rows


class MatchedByPosition(Decision):
    pass


class SampleIdsRepaired(Decision):
    pairs: PrivateNames


class RepeatedRowsAgree(Decision):
    samples: int


class LevelsMerged(Decision):
    variable: str
    pairs: PrivateNames


class RepeatedFeatureIds(Decision):
    ids: Names


class OnlyInSheet(Decision):
    samples: PrivateNames


class OnlyInMatrix(Decision):
    samples: PrivateNames


class SubsetTaken(Decision):
    kept: int
    samples: int
    levels: tuple[tuple[str, Names], ...]  # by variable
    identifying: tuple[str, ...]  # the variables whose levels stand for single participants, or for few

    def for_sharing(self) -> Self:
        """Empty the levels of the identifying variables."""
        levels = (
            (name, Names((), own.total) if name in self.identifying else own) for name, own in self.levels
        )
        return replace(self, levels=tuple(levels))


class TruthsAsNumbers(Decision):
    features: Names


class VariableFound(Decision):
    variable: str
    heading: str
    place: Place
    span: Private[tuple[float, float]]


class PatternMatched(Decision):
    pattern: str
    place: Place
    variables: Names


class FileDoubt(Doubt):
    """A doubt about a file, or about an argument in Python. Its `Source` fills in where."""

    place: Private[str] = field(default="", kw_only=True, compare=False)
    file: str = field(default="", kw_only=True, compare=False)  # the input's name, without its folder


class CodePageAssumed(FileDoubt):
    pass


class UnendedLastLine(FileDoubt):
    stop_name = "cut-short"


class UncalculatedFormulas(FileDoubt):
    stop_name = "formulas"


class StalePandasIndex(FileDoubt):
    pass


class NumericHeader(FileDoubt):
    headings: PrivateNames

    stop_name = "numeric-header"


class AmbiguousClasses(FileDoubt):
    names: tuple[tuple[str, str], ...]  # by label

    stop_name = "class-names"

    @property
    def is_stop(self) -> bool:
        return len(self.names) > 2  # two classes keep their labels


class ZerosMadeGaps(FileDoubt):
    program: str
    count: int


class TranscriptRows(FileDoubt):
    ids: Names

    stop_name = "transcripts"


class WrongStrand(FileDoubt):
    column: str
    share: float
    samples: PrivateNames
    better: str

    stop_name = "strand"


class UnreadPositions(FileDoubt):
    feature: str
    cell: str
    count: int


class OrientationGuessed(FileDoubt):
    stop_name = "orientation"


class RivalSampleIds(FileDoubt):
    used: Column
    other: Column


class NumbersTakenForIds(FileDoubt):
    column: Column

    stop_name = "numeric-ids"


class PossibleSamples(FileDoubt):
    headings: PrivateNames
    hold_numbers: bool

    stop_name = "possible-samples"

    @property
    def is_stop(self) -> bool:
        return self.hold_numbers


class WordyFeatures(FileDoubt):
    features: Names


class UnnamedFeatures(FileDoubt):
    count: int


class RivalJoins(FileDoubt):
    used: str
    other: str
    is_clear: bool  # the one that was used is named like ids, and matches every sample

    stop_name = "join"

    @property
    def is_stop(self) -> bool:
        return not self.is_clear


class DoubtfulJoin(FileDoubt):
    column: str
    only_counts: bool

    stop_name = "join"


class SharedVariableId(FileDoubt):
    variable: str
    features: Names

    stop_name = "shared-id"


class OtherSpecies(FileDoubt):
    pairs: Names  # of ids that match only in another letter case

    stop_name = "other-species"


class SparseAnnotation(Doubt):
    file: str
    described: int
    features: int


class TextLikeQuantity(FileDoubt):
    variable: str
    levels: PrivateNames
    looks_like: Literal["dates", "numbers", "amounts"]
    is_response: bool = False

    stop_name = "text-response"

    @property
    def is_stop(self) -> bool:
        return self.is_response


class MissingCode(FileDoubt):
    variable: str
    code: Private[float]
    count: int
    samples: int
    span: Private[tuple[float, float]]  # of the other values

    stop_name = "missing-code"


class LostOrder(FileDoubt):
    """A response is an ordered categorical of numbers, whose order its file does not keep."""

    variable: str

    stop_name = "class-order"


class PaddedNumbers(FileDoubt):
    variable: str
    cell: Private[str]


class NumbersAsText(Doubt):
    variable: str


class UnlistedSamples(Doubt):
    """The matrix has samples that the sheet lacks, or in Python an `argument`."""

    samples: PrivateNames
    unused: PrivateNames  # those that the matrix lacks
    in_matrix: int
    argument: str | None = field(default=None, compare=False)

    stop_name = "unmatched-samples"

    @property
    def is_stop(self) -> bool:
        """Many ids left over on both sides are the mark of a failed join."""
        return min(self.samples.total, self.unused.total) >= max(2, self.in_matrix / 10)


class EmptySamples(Doubt):
    samples: PrivateNames

"""What the readers settle and doubt."""

from dataclasses import field
from typing import Literal

from defpipe._notices.notice import Decision, Doubt, Names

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
    files: Names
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
    headings: Names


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
    samples: Names
    reason: Reason
    units: Names  # that they belong to, if those were what was named


class NotFeatures(Decision):
    names: Names
    reason: Reason


class SamplesMatched(Decision):
    count: int
    column: Column | None  # None for the header of a sheet whose variables are in rows


class MatchedByPosition(Decision):
    pass


class SampleIdsRepaired(Decision):
    pairs: Names


class RepeatedRowsAgree(Decision):
    samples: int


class LevelsMerged(Decision):
    variable: str
    pairs: Names


class RepeatedFeatureIds(Decision):
    ids: Names


class OnlyInSheet(Decision):
    samples: Names


class OnlyInMatrix(Decision):
    samples: Names


class SubsetTaken(Decision):
    kept: int
    samples: int
    levels: tuple[tuple[str, Names], ...]  # by variable


class VariableFound(Decision):
    variable: str
    heading: str
    place: Place
    span: tuple[float, float] | None


class PatternMatched(Decision):
    pattern: str
    place: Place
    variables: Names


class FileDoubt(Doubt):
    """A doubt about a file, or about an argument in Python. Its `Source` fills in where."""

    place: str = field(default="", kw_only=True, compare=False)


class CodePageAssumed(FileDoubt):
    pass


class UnendedLastLine(FileDoubt):
    pass


class UncalculatedFormulas(FileDoubt):
    pass


class StalePandasIndex(FileDoubt):
    pass


class NumericHeader(FileDoubt):
    headings: Names


class AmbiguousClasses(FileDoubt):
    names: tuple[tuple[str, str], ...]  # by label


class ZerosMadeGaps(FileDoubt):
    program: str
    count: int


class TranscriptRows(FileDoubt):
    ids: Names


class WrongStrand(FileDoubt):
    column: str
    share: float
    samples: Names
    better: str


class UnreadPositions(FileDoubt):
    feature: str
    cell: str
    count: int


class OrientationGuessed(FileDoubt):
    pass


class RivalSampleIds(FileDoubt):
    used: Column
    other: Column


class NumbersTakenForIds(FileDoubt):
    column: Column


class PossibleSamples(FileDoubt):
    headings: Names


class WordyFeatures(FileDoubt):
    features: Names


class UnnamedFeatures(FileDoubt):
    count: int


class RivalJoins(FileDoubt):
    used: str
    other: str


class DoubtfulJoin(FileDoubt):
    column: str
    only_counts: bool


class SharedVariableId(FileDoubt):
    variable: str
    features: Names


class OtherSpecies(FileDoubt):
    pairs: Names  # of ids that match only in another letter case


class SparseAnnotation(Doubt):
    file: str
    described: int
    features: int


class TextLikeQuantity(FileDoubt):
    variable: str
    levels: Names
    looks_like: Literal["dates", "numbers", "amounts"]


class MissingCode(FileDoubt):
    variable: str
    code: float
    count: int
    samples: int
    span: tuple[float, float]  # of the other values


class PaddedNumbers(FileDoubt):
    variable: str
    cell: str


class NumbersAsText(Doubt):
    covariate: str


class UnlistedSamples(Doubt):
    """The matrix has samples that the sheet lacks, or in Python an `argument`."""

    samples: Names
    argument: str | None = field(default=None, compare=False)


class EmptySamples(Doubt):
    samples: Names

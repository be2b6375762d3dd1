"""The warnings about files."""

from defpipe._errors import counted
from defpipe._notices import files
from defpipe._presentation.notices.phrases import NO_LENGTHS, column_name, equations, listed, number_of

_DECLARE = "If they are labels, name it in `categorical` (in Python, use a categorical dtype)."
_QUANTITIES = {
    "dates": ("dates", "For a trend, give the days since a fixed date."),
    "numbers": ("numbers with some words among them", "For a quantity, write numbers or NA."),
    "amounts": ("numbers with a unit or a limit", "For a quantity, write the numbers alone."),
}


def warning_for(doubt: files.FileDoubt) -> str:
    """Word a doubt so that it can follow its place."""
    match doubt:
        case files.CodePageAssumed():
            return (
                "this is not UTF-8, and was read as Western European Windows text (cp1252). If names look "
                "wrong, set `encoding`."
            )
        case files.UnendedLastLine():
            return "its last line has no end, so its last value may be cut short. Check the download."
        case files.UncalculatedFormulas():
            return (
                "it has formulas that seem never to have been calculated. Open it, recalculate, and save it."
            )
        case files.StalePandasIndex():
            return "its pandas index is for another number of rows, and was ignored."
        case files.NumericHeader(headings):
            return (
                f"the header is all numbers ({listed(headings, 3)}). If these are values, add a header above "
                "them."
            )
        case files.AmbiguousClasses(names):
            return (
                f"its classes were named as GSEA does, by first appearance ({equations(names)}), but "
                "GenePattern gives 0 the first name. To be sure, write the names as the labels."
            )
        case files.ZerosMadeGaps(program, count):
            return f"{program} writes 0 for what it did not measure, so {counted(count, 'zero')} became gaps."
        case files.TranscriptRows(ids):
            return (
                f"the rows are transcripts ({listed(ids, 2)}), so each isoform is tested given its siblings, "
                "which can hide a gene's effect. To test genes, give gene-level files: salmon's "
                f"quant.genes.sf, RSEM's genes.results, or a matrix from tximport. {NO_LENGTHS}"
            )
        case files.WrongStrand(heading, share, samples, better):
            return (
                f"the column {heading!r} has only {share:.0%} of the reads that fall on genes in "
                f"{number_of(samples, 'sample')} ({listed(samples, 3)}), and leaves the rest in N_noFeature. "
                f"Set `layer` to {better}."
            )
        case files.UnreadPositions(feature, cell, count):
            return (
                f"the position of {feature!r} is {cell!r}, not a whole number of bases. "
                f"{counted(count, 'such cell')} gave no position. Write plain digits there."
            )
        case files.OrientationGuessed():
            return "the rows were taken for features, as is usual in R. If they are not, set `orientation`."
        case files.RivalSampleIds(used, other):
            return (
                f"the sample ids were taken from {column_name(used)}, but could be in {column_name(other)}. "
                "Remove the one that holds no ids."
            )
        case files.NumbersTakenForIds(column):
            return (
                f"the whole numbers in {column_name(column)} were taken for sample ids. If they are values, "
                "add a column of ids."
            )
        case files.PossibleSamples(headings):
            return (
                f"read {listed(headings)} as annotations. If these are samples, list them in a sample sheet; "
                "if not, name them in `exclude`."
            )
        case files.WordyFeatures(features):
            return (
                f"left out {listed(features)}, with only gaps and a few words. If these are features, write "
                "numbers there; if not, name them in `exclude`."
            )
        case files.UnnamedFeatures(count):
            return f"{counted(count, 'feature')} had no id, and became 'unnamed#1' and so on."
        case files.RivalJoins(used, other):
            return (
                f"the columns {used!r}, {other!r} both match the samples, but differently. The first was "
                "used; `id_column` chooses."
            )
        case files.DoubtfulJoin(heading, only_counts):
            why = "only counts the rows" if only_counts else "is not named like ids"
            return f"the samples were joined by {heading!r}, which {why}. Check the join, or set `id_column`."
        case files.SharedVariableId(variable, features):
            return (
                f"{features.total:,} features have the id {variable!r}, and are called {listed(features)}. "
                "The first is the variable, and the others stay features."
            )
        case files.OtherSpecies(pairs):
            return (
                f"most ids match only in another letter case ({listed(pairs, 2)}), as a mouse's symbols "
                "match a human's. Check that it is for this species."
            )
        case files.TextLikeQuantity(variable, levels, looks_like):
            looks, remedy = _QUANTITIES[looks_like]
            return (
                f"{variable!r} is text with {levels.total:,} levels, but looks like {looks}: "
                f"{listed(levels, 4)}. {remedy} {_DECLARE}"
            )
        case files.MissingCode(variable, code, count, total, (low, high)):
            return (
                f"{variable!r} is {code:g} in {count:,} of {total:,} samples, and otherwise from {low:g} to "
                f"{high:g}. If that is a code for a missing value, write NA there."
            )
        case files.PaddedNumbers(variable, cell):
            return f"{variable!r} was read as a quantity, but has cells such as {cell!r}. {_DECLARE}"
    raise NotImplementedError(doubt)

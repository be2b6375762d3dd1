"""What is doubted about files. `remedies` has the advice for those kinds that can stop a run."""

from defpipe._errors import counted
from defpipe._notices import files
from defpipe._presentation.notices.phrases import column_name, equations, listed, number_of

_QUANTITIES = {
    "dates": "dates",
    "numbers": "numbers with some words among them",
    "amounts": "numbers with a unit or a limit",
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
            return "its last line has no end, so its last value, and the file, may be cut short."
        case files.UncalculatedFormulas():
            return (
                "it has formulas that seem never to have been calculated, and would be read as 0 or as gaps."
            )
        case files.StalePandasIndex():
            return "its pandas index is for another number of rows, and was ignored."
        case files.NumericHeader(headings):
            return f"the header is all numbers ({listed(headings, 3)}), which may be a row of values."
        case files.AmbiguousClasses(names):
            return (
                f"its classes were named as GSEA does, by first appearance ({equations(names)}), but "
                "GenePattern gives 0 the first name."
            )
        case files.ZerosMadeGaps(program, count):
            return f"{program} writes 0 for what it did not measure, so {counted(count, 'zero')} became gaps."
        case files.TranscriptRows(ids):
            return (
                f"the rows are transcripts ({listed(ids, 2)}), so each isoform is tested given its siblings, "
                "which can hide a gene's effect."
            )
        case files.WrongStrand(heading, share, samples):
            return (
                f"the column {heading!r} has only {share:.0%} of the reads that fall on genes in "
                f"{number_of(samples, 'sample')} ({listed(samples, 3)}), and leaves the rest in N_noFeature."
            )
        case files.UnreadPositions(feature, cell, count):
            return (
                f"the position of {feature!r} is {cell!r}, not a whole number of bases. "
                f"{counted(count, 'such cell')} gave no position. Write plain digits there."
            )
        case files.OrientationGuessed():
            return "only R's habits suggest that the rows are features. They could be samples."
        case files.RivalSampleIds(used, other):
            return (
                f"the sample ids were taken from {column_name(used)}, but could be in {column_name(other)}. "
                "Remove the one that holds no ids."
            )
        case files.NumbersTakenForIds(column):
            return f"the whole numbers in {column_name(column)} could be sample ids, or a feature's values."
        case files.PossibleSamples(headings):
            return f"read {listed(headings)} as annotations, though they stand among the samples."
        case files.WordyFeatures(features):
            return (
                f"left out {listed(features)}, with only gaps and a few words. If these are features, write "
                "numbers there; if not, name them in `exclude`."
            )
        case files.UnnamedFeatures(count):
            return f"{counted(count, 'feature')} had no id, and became 'unnamed#1' and so on."
        case files.RivalJoins(used, other):
            return (
                f"the columns {used!r}, {other!r} both match the samples, but differently; the first, better."
            )
        case files.DoubtfulJoin(heading, only_counts):
            why = "only counts the rows" if only_counts else "is not named like ids"
            return f"only {heading!r} matches the samples, and it {why}. The rows could be joined wrongly."
        case files.SharedVariableId(variable, features):
            return f"{features.total:,} features have the id {variable!r}: {listed(features)}."
        case files.OtherSpecies(pairs):
            return (
                f"most ids match only in another letter case ({listed(pairs, 2)}), as a mouse's symbols "
                "match a human's. It may be for another species."
            )
        case files.TextLikeQuantity(variable, levels, looks_like):
            return (
                f"{variable!r} is text with {levels.total:,} levels, but looks like "
                f"{_QUANTITIES[looks_like]}: {listed(levels, 4)}."
            )
        case files.MissingCode(variable, code, count, total, span):
            found = f"in {count:,} of {total:,} samples"
            if code is None or span is None:
                return f"{variable!r} has a value that looks like a code for a gap, {found}."
            return (
                f"{variable!r} is {code:g} {found}, and otherwise from {span[0]:g} to {span[1]:g}. That "
                "looks like a code for a missing value."
            )
        case files.LostOrder(variable):
            return (
                f"{variable!r} was saved as ordered levels, but Parquet does not keep the order of numbers."
            )
        case files.PaddedNumbers(variable, cell):
            such_as = f", as in {cell!r}" if cell else ""
            return (
                f"{variable!r} was read as a quantity, but has leading zeros{such_as}. If these are labels, "
                "name it in `categorical` (in Python, use a categorical dtype)."
            )
    raise NotImplementedError(doubt)

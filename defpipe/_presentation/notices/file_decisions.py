"""The account's lines on how the files were read."""

from defpipe._errors import counted
from defpipe._notices import files
from defpipe._notices.notice import Decision, Names
from defpipe._presentation.notices.phrases import NO_LENGTHS, column_name, equations, listed, number_of

_ROLES = {
    "matrix": "Matrix",
    "samples": "Sample sheet",
    "annotation": "Annotation",
    "kinship": "Kinship",
    "gene_sets": "Gene set file",
    "contrasts": "Contrast file",
}
_FORMATS = {
    "geo": "a GEO series matrix",
    "cls": "a CLS file",
    "parquet": "a Parquet file",
    "tenx": "a 10x matrix, with its features and barcodes",
    "tenx_hdf5": "a 10x HDF5 matrix",
    "h5ad_obs": "an h5ad file, of which only obs was read",
}
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_TABLES = {
    "bed": "a QTL phenotype BED file",
    "featurecounts": "a featureCounts table",
    "salmon": "a merged salmon table",
    "cbioportal": "a cBioPortal matrix",
    "depmap": "a DepMap matrix",
    "write_table": "R's write.table writes it, with no name above the row names",
}
_CLUES = {
    "key": "`orientation` says so",
    "bed": "it is a phenotype BED file",
    "sheet": "the sample ids match the sheet's",
    "sheet_nearly": "the ids nearly match the sheet's",
    "variables": "the variables stand among the features",
    "gene_ids": "the ids look like those of genes",
    "sample_ids": "the ids look like those of samples",
    "header": "the header says so",
    "r": "that is how R users write a matrix",
}
_REASONS = {
    "totals": "holding totals",
    "excluded": "named in `exclude`",
    "empty": "with no values",
    "variables": "used as variables",
    "blank": "without a name or a number",
    "text": "holding text",
    "labels": "holding the samples' labels",
    "ids": "holding ids, or without a name",
    "decoys": "marked as decoys or contaminants",
}
_PLACES = {
    "sheet": "in the sample sheet",
    "annotations": "in the matrix file's annotations",
    "features": "in the matrix, and so not a feature",
    "symbols": "among the matrix's symbols, and so not a feature",
}


def line_for(decision: Decision) -> tuple[str, str] | None:
    """Give the label and the sentence of a reader's decision, or None for any other."""
    match decision:
        case files.FileDecision(role=role):
            return _ROLES[role], _of_one_file(decision)
        case files.FixedOrientation(ignores_key):
            return "Orientation", f"Fixed by the format{', so `orientation` is not used' * ignores_key}."
        case files.Oriented(samples_in_rows, clue):
            return "Orientation", f"{'Samples' if samples_in_rows else 'Features'} in rows: {_CLUES[clue]}."
        case files.NoLengthCorrection():
            return "Counts", NO_LENGTHS
        case files.SamplesLeftOut(samples, reason, units):
            whose = f"of the units {listed(units)}, " if units.total else ""
            return "Samples", f"Left out {samples.total:,} {whose}{_REASONS[reason]}: {listed(samples, 20)}."
        case files.NotFeatures(names, reason):
            return "Not features", f"{names.total:,} {_REASONS[reason]}: {listed(names, 20)}."
        case files.SamplesMatched(count, column):
            place = "header (its variables are in rows)" if column is None else column_name(column)
            return "Matching", f"{counted(count, 'sample')} matched by the ids in the sheet's {place}."
        case files.MatchedByPosition():
            return "Matching", "By position, because a CLS file has no sample ids."
        case files.SampleIdsRepaired(pairs):
            return "Repairs", _repaired(pairs)
        case files.RepeatedRowsAgree(count):
            return "Repairs", f"The sheet has several rows for {counted(count, 'sample')}, which agree."
        case files.LevelsMerged(variable, pairs):
            merged = f"levels that differ only in letter case are one: {listed(pairs)}"
            return "Repairs", f"In {variable!r}, {merged}."
        case files.RepeatedFeatureIds(ids):
            repeated = number_of(ids, "repeated feature id")
            return "Repairs", f"Kept apart {repeated} by #2, #3, …: {listed(ids)}."
        case files.OnlyInSheet(samples):
            return "Only in the sheet", f"{number_of(samples, 'sample')}: {listed(samples, 20)}."
        case files.OnlyInMatrix(samples):
            return "Only in the matrix", f"{number_of(samples, 'sample')}: {listed(samples, 20)}."
        case files.SubsetTaken(kept, count, levels):
            rules = [f"{name} is {'one of ' * (own.total > 1)}{listed(own)}" for name, own in levels]
            return "Subset", f"Kept {kept:,} of {counted(count, 'sample')}, where {' and '.join(rules)}."
        case files.TruthsAsNumbers(names):
            return (
                "Features",
                f"True and False are 1 and 0 in {number_of(names, 'feature')}: {listed(names)}.",
            )
        case files.VariableFound(variable, heading, where, span):
            values = f", from {span[0]:.6g} to {span[1]:.6g}" if span else ""
            return "Variable", f"{variable!r} is {heading!r} {_PLACES[where]}{values}."
        case files.PatternMatched(pattern, where, names):
            found = f"{number_of(names, 'variable')} {_PLACES[where]}"
            return "Pattern", f"{pattern!r} matches {found}: {listed(names)}."
    return None


def _of_one_file(decision: files.FileDecision) -> str:
    file = decision.file
    match decision:
        case files.Recognised(kind):
            return f"{file} is {_FORMATS[kind]}."
        case files.Delimited(separator):
            return f"{file} is text separated by {_SEPARATORS[separator]}."
        case files.GctVersion(version):
            return f"{file} is a GCT {version} file."
        case files.WorksheetRead(name):
            return f"{file} is a workbook, read from its worksheet {name!r}."
        case files.LayerRead(layer, others):
            return f"{file} is an h5ad file, read from {layer}{_other_layers(others, 20)}."
        case files.SampleFilesRead(names, heading, others):
            taken = "last column" if heading is None else column_name(heading)
            found = f"{names.total:,} files" + "".join(f" like {name}" for name in names.first[:1])
            return f"{file} has {found}, read from their {taken}{_other_layers(others, 10)}."
        case files.KnownTable(table):
            return f"It is laid out as {_TABLES[table]}."
        case files.HeaderBelowNotes(line_word, line, skipped):
            return f"The header is on {line_word} {line}, below {counted(skipped, 'line')} of notes."
        case files.DecimalCommas():
            return "Numbers have decimal commas."
        case files.ClassesNamed(by_label):
            return f"Its classes are {equations(by_label)}."
        case files.OtherFeatureTypes(count, types):
            return f"Left out {counted(count, 'feature')} of type {listed(types)}."
        case files.SampleIdsFound(column):
            if column is None:
                return "No column holds sample ids, so the samples are numbered from 1."
            return f"The sample ids are in {column_name(column)}."
        case files.SampleIdsInObs(name):
            return f"The sample ids are in {name!r}, since the index only counts."
        case files.FeatureIdsFound(column):
            return f"The feature ids are in {column_name(column)}."
        case files.DetailColumns(count, headings):
            return f"Read as annotations, not samples: {counted(count, 'column')}, {listed(headings, 20)}."
        case files.AnnotationIdsFound(name):
            return f"The ids are in its column {name!r}."
        case files.AnnotationMatched(described, features, matched_by, ignores_versions, symbols):
            how = f", by {' and '.join(matched_by)}" * (matched_by != ("id",))
            how += ", with the ids' versions ignored" * ignores_versions
            share = f"{described:,} of {counted(features, 'feature')}"
            return f"{file} describes {share}{how}; {symbols:,} get a symbol."
        case files.AnnotationIdsRepaired(pairs):
            return _repaired(pairs)
    raise NotImplementedError(decision)


def _other_layers(others: Names, limit: int) -> str:
    return f"; `layer` can choose {listed(others, limit)} instead" if others.total else ""


def _repaired(pairs: Names) -> str:
    return f"{number_of(pairs, 'id')} matched after repair: {listed(pairs, 3)}."

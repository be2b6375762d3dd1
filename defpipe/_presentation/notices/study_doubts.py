"""The warnings about a study as a whole."""

from defpipe._errors import counted
from defpipe._notices import files, results, study
from defpipe._notices.notice import Doubt
from defpipe._presentation.notices.phrases import listed, number_of

_ONE_RANK = (
    "A sum of other features, and its parts, cannot be tested given each other. Keep one rank in the file, "
    "such as the rows whose names end in a species, and remove the others."
)
_FILL_GAPS = "Set `impute` to fill the gaps, or `exclude` the samples that have most of them."


def warning_for(doubt: Doubt) -> str:
    """Word a doubt that is neither a file's nor one response's."""
    sentence = _on_matrix(doubt) or _on_design(doubt) or _on_analyses(doubt)
    if sentence is None:
        raise NotImplementedError(doubt)
    return sentence


def _on_matrix(doubt: Doubt) -> str | None:
    match doubt:
        case files.SparseAnnotation(file, described, total):
            return (
                f"{file} describes {described:,} of {counted(total, 'feature')}. Check that it is for this "
                "platform or genome."
            )
        case files.EmptySamples(samples):
            return f"Left out {number_of(samples, 'sample')} with no values at all: {listed(samples)}."
        case study.SuspectScale():
            return f"The values look like {_scale_and_remedy(doubt)}."
        case study.NearlyAllZero(features):
            return (
                f"Zero in nearly all samples: {number_of(features, 'feature')} ({listed(features, 3)}). "
                "Their tests rest on a few samples each. Set `min_expression` to leave them out."
            )
        case study.DateNames(names):
            return (
                f"Some gene names look like dates, as Excel makes of MARCH1 and SEPT2: {listed(names)}. "
                "Restore them from the original file."
            )
        case study.ClinicalFeatures(features):
            return (
                f"These were read as features but may be clinical variables: {listed(features, 10)}. If they "
                "are, name them in `exclude`, or as covariates unless the response affects them or was made "
                "from them."
            )
        case study.NestedLineages(wholes, whole, part):
            evidence = f"{counted(wholes, 'feature')} hold others, as {whole!r} holds {part!r}"
            return f"The table has several ranks: {evidence}. {_ONE_RANK}"
        case study.RanksSumAlike(one, other):
            evidence = f"the {one}__ rows sum to the same as the {other}__ rows"
            return f"The table has several ranks: {evidence}. {_ONE_RANK}"
        case study.ManyGaps(count, total, most, meaning):
            return (
                f"Features with gaps in over {most:.0%} of the samples are not tested: {count:,} of "
                f"{total:,}. {_gap_remedy(meaning) or _FILL_GAPS}"
            )
        case study.GappedFeatures(features, most, meaning, were_imputed):
            remedy = "They have no values to fill the gaps from." if were_imputed else _gap_remedy(meaning)
            return (
                f"Features with gaps in over {most:.0%} of the samples are neither tested nor adjusted for: "
                f"{listed(features)}. {remedy or _FILL_GAPS}"
            )
        case study.DoubtfulMedians(count, meaning):
            return (
                f"The few gaps of {counted(count, 'feature')} take each one's median. {_gap_remedy(meaning)}"
            )
        case study.MuchImputed(filled, values, mostly_filled, meaning):
            remedy = (
                _gap_remedy(meaning) or "Leave out the samples and features with most gaps, using `exclude`."
            )
            return (
                f"`impute` made up {filled:,} of the matrix's {values:,} values ({filled / values:.0%}), and "
                f"most of the values of {counted(mostly_filled, 'feature')}. {remedy}"
            )
        case study.UnsuitedFeatures(features, family):
            from defpipe._inference.registry import MODELS  # Snakemake's own process seldom needs it

            return (
                f"feature_family is {family}, but there are {MODELS[family].unsuited_values} in "
                f"{listed(features)}. They are adjusted for, but not tested."
            )
    return None


def _on_design(doubt: Doubt) -> str | None:
    match doubt:
        case files.UnlistedSamples(samples, argument):
            return (
                f"Left out {number_of(samples, 'sample')} of the matrix that {argument or 'the sheet'} does "
                f"not have: {listed(samples)}. If that is not meant, make the ids agree."
            )
        case files.NumbersAsText(covariate):
            return (
                f"The covariate {covariate!r} is text that holds only numbers, and is fitted as a slope. If "
                'the numbers are labels, convert it with astype("category").'
            )
        case study.SamplesWithoutUnit(unit, samples):
            return f"Left out {number_of(samples, 'sample')} with no {unit}: {listed(samples)}."
        case study.TinyUnits(units, largest, usual):
            return (
                f"Some units have few cells or samples, at most {largest:,} where others have {usual:,.0f}: "
                f"{listed(units, 10)}. Their values are noisy, but count as much as any. To leave them out, "
                "name them in `exclude`."
            )
        case study.MixedUnits(count, example, sample_type):
            return (
                f"`unit` combines samples that are not replicates, such as {listed(example, 3)}, in "
                f"{counted(count, 'unit')}. {_keep_one_kind(sample_type)}"
            )
        case study.NegativeFollowUp(follow_up, samples):
            return (
                f"Left out {number_of(samples, 'sample')} whose {follow_up!r} is negative: "
                f"{listed(samples)}. Correct their times to keep them."
            )
        case study.TimesSwapped(time, follow_up, events):
            return (
                f"In {counted(events, 'event')}, {follow_up!r} is later than {time!r}, which was used. The "
                "response must be the time of the event: check that the two are not swapped."
            )
        case study.UndatedEvents(time, follow_up, samples):
            return (
                f"The event has no {time!r} in {listed(samples)}, so it was put at {follow_up!r}, which may "
                "be too early. To leave such samples out, name them in `exclude`."
            )
        case study.FewGroups(variable, groups):
            return (
                f"The group variable {variable!r} has only {groups} groups, which say little of the variance "
                "between them. It is safer in `covariates`."
            )
        case study.CodesAsQuantity(variable, role, values):
            return (
                f"The {role} {variable!r} is a few repeated whole numbers ({listed(values, 6)}), and is "
                "fitted as a quantity. If they are labels, such as batches or classes, name it in "
                "`categorical` (in Python, use a categorical dtype)."
            )
        case study.EventGuessed(indicator, levels):
            return (
                f"In {indicator!r}, {listed(levels)} was taken for the event. If it marks the censored "
                "times, name the other level in `case`."
            )
        case study.RepeatedDonors():
            return _repeated_donors(doubt)
        case study.ResponsesLeftOut(responses, first_error):
            return (
                f"{number_of(responses, 'response')} that a pattern matched cannot be analysed: "
                f"{listed(responses)}. responses.parquet says why; for the first: {first_error}"
            )
    return None


def _on_analyses(doubt: Doubt) -> str | None:
    match doubt:
        case results.FewSetMembers(found, members):
            return (
                f"The matrix has only {found:,} of the {members:,} genes that the sets list. Check their ids."
            )
        case results.GenesAsDescriptions(file, genes):
            return (
                f"{file}: the second cell of a line describes its set, so {listed(genes, 3)} did not count "
                "among the members. If they should, put a column of descriptions before them."
            )
        case results.FindingsUntested(responses):
            return (
                f"The earlier findings for {listed(responses)} were not tested, since this study has no such "
                "response."
            )
        case results.SharedSamples(shared, samples):
            return (
                f"{shared.total:,} of this study's {counted(samples, 'sample')} have the id of a sample in "
                f"the earlier study: {listed(shared, 3)}. If they are the same samples, this is no "
                "independent replication: leave them out with `subset`."
            )
        case results.NetworkLeavesOut(status, features):
            return f"The network leaves out features with status {status}: {listed(features)}."
        case results.FailedPairs(count):
            return f"{count:,} pairs count as p = 1: a fit failed its check. Try a larger penalty."
        case results.PairsWithoutInterval(count):
            return f"{count:,} pairs have no interval: a fit was exact, or failed its check."
        case results.NotCompared(error):
            return f"These results could not be compared with the last ones. {error}"
    return None


def _scale_and_remedy(doubt: study.SuspectScale) -> str:
    layers = listed(doubt.count_layers)
    if doubt.looks_like == "logarithms" and layers:
        return f"logarithms already. Set `layer` to {layers} for the counts, or `transform` to none"
    return {
        "counts": "raw counts. Set `transform` to log-cpm or log-tmm",
        "intensities": "unlogged intensities. Set `transform` to log2",
        "signed intensities": "unlogged intensities, some negative. Set `transform` to rank-normal",
        "counts or intensities": "raw counts or unlogged intensities. Set `transform` to log-cpm for "
        "estimated counts such as salmon's, or to log2 for intensities, TPM and FPKM",
        "logarithms": "logarithms already. If they are, set `transform` to none",
        "normalised": f"normalised ones, but {doubt.transform} needs counts. Set `layer` to {layers}",
    }[doubt.looks_like]


def _gap_remedy(meaning: study.GapMeaning | None) -> str | None:
    if meaning is None:
        return None
    if meaning.kind == "zeros":
        return (
            f"Hardly any value is 0, and {meaning.share:.0%} are blank, so the blanks may be zeros. If they "
            "are, write 0 there: `impute` would fill them with the median of the values that are not zero."
        )
    return (
        "A gap among intensities is usually a value too low to measure, which the median that `impute` "
        "fills in would overstate. Fill the gaps with low values yourself, or keep only the features that "
        "few samples lack, with `min_expression` 1 and `min_fraction` 0.9, and then set `impute`."
    )


def _keep_one_kind(kept: study.SampleType | None) -> str:
    if kept is None:
        return "Keep one kind with a pattern in `exclude`."
    tissue = "tumour" if kept.is_tumour else "normal"
    return f"To keep sample type {kept.code} ({tissue}), name {listed(kept.other_patterns)} in `exclude`."


def _repeated_donors(doubt: study.RepeatedDonors) -> str:
    sign, column = {
        "variable": (f"{doubt.variable!r} repeats, and is not used", "it"),
        "barcodes": ("By the barcodes, some patients have several samples", "a column of the patients"),
        "ids": ("Ids that differ only at the end share outcomes", "a column of their donors"),
    }[doubt.clue]
    remedy = {
        "responses differ": f"Name {column} in `groups`; or, to compare samples only within each, in "
        "`covariates` and `categorical`.",
        "kinds differ": "They are not replicates, so do not average them. "
        f"{_keep_one_kind(doubt.sample_type)}",
        "alike": f"If they are replicates or cells, name {column} in `unit` to combine them: the response is "
        "constant within each, so that is a better tool than `groups`. If they are different tissues or "
        "visits, keep one of each with `subset` or `exclude`.",
    }[doubt.relation]
    return f"{sign} ({listed(doubt.example, 3)}), but the tests need independent samples. {remedy}"

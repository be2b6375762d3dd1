"""What is doubted about a study as a whole. `remedies` has the advice for the kinds that can stop a run."""

from defpipe._errors import counted
from defpipe._notices import files, results, study
from defpipe._notices.notice import Doubt
from defpipe._presentation.notices.phrases import listed, number_of

_NESTED = "A sum and its parts cannot be tested given each other."
_SCALES = {
    "counts": "raw counts",
    "intensities": "unlogged intensities",
    "signed intensities": "unlogged intensities, some negative",
    "counts or intensities": "raw counts or unlogged intensities",
}
_TRANSFORMED = {
    "logarithms": "logarithms already",
    "normalised": "normalised ones already",
    "shares": "proportions, and not counts",
}
_DONOR_CLUES = {
    "barcodes": "By the barcodes, some patients have several samples",
    "ids": "Ids that differ only at the end share outcomes",
}
_OVERLAPS = {
    "values": "are samples of the earlier study, going by their values",
    "ids": "have the id of a sample in the earlier study",
    "numbers": "have the number of a sample in the earlier study, though other values",
}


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
        case study.SuspectScale(looks_like, largest):
            reach = f", and reach {largest:,.0f} or more" if largest else ""
            return (
                f"The values look like {_SCALES[looks_like]}{reach}. As they are, a sample's depth or a few "
                "large values can pass for an effect."
            )
        case study.AlreadyTransformed(looks_like, transform):
            return f"The values look like {_TRANSFORMED[looks_like]}, which {transform} does not suit."
        case study.ShallowLibraries(samples, ratio):
            return (
                f"The median sample has over {ratio} times the counts of {number_of(samples, 'sample')}: "
                f"{listed(samples)}. Their values are mostly noise."
            )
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
            return f"These were read as features but may be clinical variables: {listed(features, 10)}."
        case study.NestedLineages(wholes, whole, part):
            evidence = f"{number_of(wholes, 'feature')} hold others, as {whole!r} holds {part!r}"
            return f"The table has several ranks: {evidence}. {_NESTED}"
        case study.RanksSumAlike(one, other):
            evidence = f"the {one}__ rows sum to the same as the {other}__ rows"
            return f"The table has several ranks: {evidence}. {_NESTED}"
        case study.ManyGaps(count, total, most, meaning):
            return (
                f"{count:,} of {counted(total, 'feature')} have gaps in over {most:.0%} of the samples, and "
                f"cannot be tested without `impute`.{_meaning(meaning)}"
            )
        case study.GappedFeatures(features, among, most, meaning, impute):
            why = " They have no values to fill the gaps from." if impute else _meaning(meaning)
            return (
                f"{features.total:,} of {counted(among, 'feature')} have gaps in over {most:.0%} of the "
                f"samples, and are neither tested nor adjusted for: {listed(features)}.{why}"
            )
        case study.DoubtfulMedians(count, meaning):
            return f"The few gaps of {counted(count, 'feature')} take each one's median.{_meaning(meaning)}"
        case study.MuchImputed(filled, values, mostly_filled, meaning):
            return (
                f"`impute` makes up {filled:,} of the matrix's {values:,} values ({filled / values:.0%}), "
                f"and most of the values of {counted(mostly_filled, 'feature')}.{_meaning(meaning)}"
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
        case files.UnlistedSamples(samples, unused, in_matrix, argument):
            other = argument or "the sheet"
            also = f" The matrix lacks {unused.total:,} of its own: {listed(unused)}." if unused.total else ""
            return (
                f"Left out {samples.total:,} of the matrix's {counted(in_matrix, 'sample')}, which {other} "
                f"does not have: {listed(samples)}.{also}"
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
                f"{listed(units, 10)}. Their values are noisy, but count as much as any."
            )
        case study.MixedUnits(count, example):
            return (
                f"`unit` combines samples that are not replicates, such as {listed(example, 3)}, in "
                f"{counted(count, 'unit')}."
            )
        case study.NegativeFollowUp(follow_up, samples):
            return (
                f"Left out {number_of(samples, 'sample')} whose {follow_up!r} is negative: "
                f"{listed(samples)}. Correct their times to keep them."
            )
        case study.TimesSwapped(time, follow_up, events):
            return (
                f"In {counted(events, 'event')}, {follow_up!r} is later than {time!r}, which is taken for "
                "the time of the event. The two may be swapped."
            )
        case study.TimesInOtherUnits(time, follow_up):
            return f"{time!r} and {follow_up!r} seem to be in different units, but would make one time."
        case study.CensoredWithEventTime(time, indicator, samples):
            return (
                f"{number_of(samples, 'sample')} that {indicator!r} marks as censored have a {time!r}, as "
                f"otherwise only events do: {listed(samples)}."
            )
        case study.UnknownGroups(variable, labels, samples):
            return (
                f"Left out {counted(samples, 'sample')} whose {variable!r} is {listed(labels)}, since they "
                "may be anyone. To keep them as unrelated, give each a label of its own."
            )
        case study.DonorsOfTwoSexes(variable, trait, donors):
            return (
                f"{trait!r} varies within {number_of(donors, 'group')} of {variable!r}: {listed(donors)}. "
                "Different donors may share an id."
            )
        case study.KinshipInverted():
            return (
                "Close relatives have negative entries in the kinship, as in the inverse of a relationship "
                "matrix."
            )
        case study.KinshipRepaired(lowest):
            return (
                f"The kinship has eigenvalues down to {lowest:.2g}, at a mean diagonal of 1, as missing "
                "genotypes cause. They count as 0."
            )
        case study.UndatedEvents(time, follow_up, samples):
            return (
                f"Left out {number_of(samples, 'sample')} with an event but no {time!r}, since "
                f"{follow_up!r} may be too early: {listed(samples)}. Give their times to keep them."
            )
        case study.FewGroups(variable, groups):
            return (
                f"The group variable {variable!r} has only {groups} groups, which say little of the variance "
                "between them. It is safer in `covariates`."
            )
        case study.CodesAsQuantity(covariate, levels):
            return (
                f"The covariate {covariate!r} is {levels:,} whole numbers that repeat, and is fitted as a "
                "slope. That leaves clear differences between its values, both in the response and in the "
                "features."
            )
        case study.EventGuessed(indicator, levels):
            return (
                f"In {indicator!r}, {listed(levels)} was taken for the event, but may mark the censored "
                "times."
            )
        case study.RepeatedDonors(clue, variable, example):
            sign = _DONOR_CLUES.get(clue) or f"{variable!r} repeats, and is not used"
            return f"{sign} ({listed(example, 3)}), but the tests need independent samples."
        case study.ResponsesLeftOut(responses, first_error):
            why = f"; for the first: {first_error}" if first_error else "."
            return (
                f"{number_of(responses, 'response')} cannot be analysed: "
                f"{listed(responses)}. responses.parquet says why{why}"
            )
    return None


def _on_analyses(doubt: Doubt) -> str | None:
    match doubt:
        case results.FewSetMembers(found, members):
            return (
                f"The matrix has only {found:,} of the {members:,} genes that the sets list, so only "
                "fragments are tested under the sets' names."
            )
        case results.FindingsUntested(responses):
            return (
                f"The earlier findings for {listed(responses)} were not tested, since this study has no such "
                "response."
            )
        case results.SharedSamples(shared, samples, evidence):
            return (
                f"{shared.total:,} of this study's {counted(samples, 'sample')} {_OVERLAPS[evidence]}: "
                f"{listed(shared, 3)}. The same samples give no independent replication."
            )
        case study.LittleShared(kind, shared, fewest):
            parts = "assays" if kind == "sample" else "cohorts"
            return (
                f"The {parts} share only {counted(shared, kind)}, though each has at least {fewest:,}. The "
                "rest would be dropped."
            )
        case study.CohortsOverlap((first, second), shared, by_values):
            return (
                f"The cohorts {first!r} and {second!r} have {counted(shared.total, 'sample')} with the same "
                f"{'values' if by_values else 'ids'}: {listed(shared, 3)}. A sample that counts twice makes "
                "p-values too small."
            )
        case study.CohortsInOtherUnits(variable, (wide, narrow), ratio):
            return (
                f"{variable!r} varies {ratio:.3g} times as much in the cohort {wide!r} as in {narrow!r}, so "
                "they may have it in different units."
            )
        case results.OverlapUnknown():
            return (
                "Whether the earlier study shares samples with this one cannot be told, since it came "
                "without its `private` folder, or its table without `attrs`. Make sure that it does not."
            )
        case results.OtherStudy(run, differs_in):
            return (
                f"The output folder holds another study: its run {run} shares no {differs_in} with this one, "
                "whose results would take its place."
            )
        case results.NetworkLeavesOut(status, features):
            return f"The network leaves out features with status {status}: {listed(features)}."
        case results.FailedPairs(count):
            return f"{count:,} pairs count as p = 1: a fit failed its check. Try a larger penalty."
        case results.PairsWithoutInterval(count):
            return f"{count:,} pairs have no interval: a fit was exact, or failed its check."
        case results.NotCompared(error):
            return f"These results could not be compared with the last ones. {error or ''}".strip()
    return None


def _meaning(meaning: study.GapMeaning | None) -> str:
    if meaning is None:
        return ""
    if meaning.kind == "zeros":
        return f" Hardly any value is 0, and {meaning.share:.0%} are blank, so the blanks may be zeros."
    return " A gap among intensities is usually a value too low to measure, which a median would overstate."

"""The account's lines on how the study was built, set up and matched to its analyses."""

from defpipe._analyses.replication.orientation import kind_of
from defpipe._errors import counted, subject_of
from defpipe._notices import results, study
from defpipe._notices.notice import Decision
from defpipe._presentation.notices.phrases import listed, number_of

_TRANSFORMS = {
    "none": "None: the values are used as they are",
    "log2": "log2: log2(value + 1)",
    "log-cpm": "log-cpm: log2(counts per million + 1), with each sample's total taken before the filters",
    "log-tmm": "log-tmm: log2 counts per million as in edgeR, with TMM factors taken before the filters",
    "rank-normal": "rank-normal: each feature's ranks over the samples, as normal quantiles",
}
_RESPONSE_TRANSFORMS = {
    "none": "",
    "log2": ", and then taken as log₂",
    "rank-normal": ", and then replaced by the normal quantiles of its ranks",
}
_POOLINGS = {
    "sum": "summing the counts",
    "mean": "averaging",
    "mean of transformed": "averaging after the transform",
}
STAND_INS = 5


def line_for(decision: Decision) -> tuple[str, str]:
    """Give a decision's label and sentence."""
    match decision:
        case study.SampleList(names):
            return "Samples", f"{number_of(names, 'sample')}: {listed(names)}."
        case study.FeatureList(names):
            return "Features", f"{number_of(names, 'feature')}: {listed(names, 10)}."
        case study.UnitsCombined(unit, samples, units, sizes, how):
            became = f"{counted(samples, 'sample')} became {units:,} by {unit}"
            return "Units", f"{became} ({_spread(sizes)} each), by {_POOLINGS[how]}."
        case study.ModifierCoded(modifier, (treated, others)):
            first = f"{modifier.treated!r} ({counted(treated, 'sample')})"
            arms = f"{first} against {modifier.reference!r} ({others:,})"
            return f"Modifier {modifier.name}", f"{arms}. Each feature has a main and a modifying term."
        case study.AssaysJoined(samples, dropped, renamed):
            lacking = "".join(
                f" {count:,} of {name}'s lack another, and are dropped." for name, count in dropped if count
            )
            twice = f" Ids in several assays gain its name, as in {listed(renamed, 2)}." * bool(renamed.total)
            return "Assays", f"{counted(samples, 'sample has', 'samples have')} them all.{lacking}{twice}"
        case study.CohortsJoined(genes, by_symbol, sizes, lost):
            each = "; ".join(
                f"{name} has {counted(size, 'sample')} and loses {counted(count, 'feature')}"
                for (name, size), (_, count) in zip(sizes, lost, strict=True)
            )
            shared = f"They share {counted(genes, 'gene')}, {by_symbol:,} of them by symbol"
            return "Cohorts", f"{shared}, each standardised within its cohort. {each}."
        case study.Transformed(transform):
            return "Transform", f"{_TRANSFORMS[transform]}."
        case study.FilteredByExpression(kept, features, least, fraction, among):
            rule = f"{least:g} in {fraction * 100:g}% of the samples{_counting(among)}"
            return "Filter", f"Kept the {kept:,} of {counted(features, 'feature')} that reach {rule}."
        case study.FilteredByVariance(kept, features, among):
            every = counted(features, "feature")
            return "Filter", f"Kept the {kept:,} most variable of {every}{_counting(among)}."
        case study.Imputed(gaps, features):
            filled = f"{counted(gaps, 'gap')} in {counted(features, 'feature')}"
            return "Imputation", f"Filled {filled} with medians."
        case study.FollowUpUsed(time, follow_up, gaps):
            return "Follow-up", f"{counted(gaps, 'gap')} in {time!r} filled from {follow_up!r}."
        case study.GroupSizes(variable, groups, sizes):
            return f"Group {variable}", f"{groups:,} groups, of {_spread(sizes)} samples each."
        case study.KinshipMatched(samples, individuals, matched_by, example):
            matched = f"{counted(samples, 'sample')} matched among its {individuals:,} individuals"
            such_as = f": {example[0]!r} is {example[1]!r}" if example else ""
            return "Kinship", f"{matched}, by {matched_by}{such_as}."
        case study.CovariateCoded(covariate):
            return f"Covariate {covariate}", _covariate(decision)
        case study.CodesTakenAsLevels(covariate, levels):
            return "Codes", f"The numbers in {covariate!r} are labels, and were taken as {levels:,} levels."
        case study.FewGapsFilled(response, features):
            filled = f"the few gaps of {counted(features, 'feature')}"
            return "Gaps", f"For {subject_of(response)}: {filled} took each one's median."
        case study.FeaturesSetAside(response, counts):
            by_status = ", ".join(f"{count:,} {status}" for status, count in counts)
            return "Set aside", f"For {subject_of(response)}: {by_status}."
        case study.TooFewForBackground(fewest):
            return "Background", (
                f"With under {fewest} features, a hidden batch cannot be told from the features' own "
                "effects. So nothing was allowed for but the covariates and any groups or kinship."
            )
        case study.ResponseCoded(response, family):
            return f"Response {response}", f"{family}; {_values(decision)}. {_samples(decision)}"
        case study.LinearTestTaken(response, family, keys):
            from defpipe._inference.registry import MODELS  # Snakemake's own process seldom needs it

            cause = " and ".join(f"`{key}`" for key in keys)
            meaning = f"An estimate is the change in {MODELS[family].linear_scale}."
            return f"Test of {response}", f"With {cause} it takes the linear test. {meaning}"
        case study.RelatednessEstimated(response, share, tau, names, has_kinship):
            sources = [f"the groups of {listed(names)}"] * bool(names.total) + ["the kinship"] * has_kinship
            return f"Relatedness of {response}", (
                f"{share:.0%} of the variance that the covariates leave lies with {' and '.join(sources)} "
                f"(the tests use τ = {tau:g})."
            )
        case results.SetsMatched(sets, found, members):
            has = f"the matrix has {found:,} of their {counted(members, 'member')}"
            return "Gene sets", f"{counted(sets, 'set')}; {has}."
        case results.DescriptionsAsGenes(file, genes):
            return "Gene sets", f"{file} has no descriptions, so {listed(genes, 3)} count as members."
        case results.FindingsMatched(measured, findings, stand_ins):
            account = (
                f"This study measures {measured:,} of the earlier study's {counted(findings, 'finding')}."
            )
            return "Replication", " ".join([account, *map(_stand_in, stand_ins[:STAND_INS])])
        case results.SignalsRuledOut(obstacle):
            return "Not done", f"Signals {obstacle}."
    raise NotImplementedError(decision)


def _spread(sizes: tuple[int, int]) -> str:
    return " to ".join(f"{size:,}" for size in dict.fromkeys(sizes))


def _counting(samples: int | None) -> str:
    return "" if samples is None else f" (counting the {counted(samples, 'sample')} analysed)"


def _covariate(coded: study.CovariateCoded) -> str:
    if not coded.others.total:
        return "numeric."
    described = f"text, with {coded.others.total + 1:,} levels."
    if coded.reference is not None:
        described = f"text; {listed(coded.others)} against the reference level {coded.reference!r}."
    if coded.unknown.total:
        described += (
            f" Samples that are {listed(coded.unknown)} are kept, as a level of their own. To leave them "
            "out, name the other levels in `subset`."
        )
    return described


def _values(coded: study.ResponseCoded) -> str:
    """Say what a response's values are, and how they were coded."""
    if isinstance(coded, study.LevelsCoded):
        case, reference = map(str if coded.are_numbers else repr, (coded.case, coded.reference))
        return f"the case is {case} ({coded.cases:,} samples) and the reference level is {reference}"
    assert isinstance(coded, study.NumberCoded | study.TimeCoded)
    span = f"from {coded.span[0]:.4g} to {coded.span[1]:.4g}" if coded.span else "numeric"
    if isinstance(coded, study.NumberCoded):
        return span + _RESPONSE_TRANSFORMS[coded.transform]
    counts = f"{counted(coded.events, 'event')}, {coded.samples - coded.events:,} censored"
    return f"{span}; the event is {listed(coded.levels)} in {coded.indicator} ({counts})"


def _samples(coded: study.ResponseCoded) -> str:
    """Count a response's samples, and those that were dropped."""
    why = f"with a gap in it or in a covariate{' or group' * coded.has_groups}"
    if coded.is_arranged:
        why = "in another class, or with a gap"
    dropped = f", after {coded.dropped:,} {why} were dropped" if coded.dropped else ""
    return f"{coded.samples:,} samples{dropped}."


def _stand_in(pair: results.StandIn) -> str:
    now = f"{pair.response} ({kind_of(pair.coding)})"
    then = f"{pair.earlier_response} ({kind_of(pair.earlier_coding)})"
    return f"{now} stands for its {then}{', the other way round' * pair.is_turned}."

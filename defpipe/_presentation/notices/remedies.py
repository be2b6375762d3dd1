"""The ways to settle each doubt that can stop a run. `accept` is offered only where no key fits."""

from defpipe._config.methods import DEF, LINEAR
from defpipe._notices import files, results, study
from defpipe._notices.notice import Doubt, Names
from defpipe._presentation.notices.phrases import NO_LENGTHS
from defpipe._presentation.notices.ways import Way

_AS_CATEGORY = "convert it with `astype('category')`"
_DROP_SAMPLES = "drop those rows of the matrix"
_DROP_FEATURES = "drop those columns of the matrix"


def ways_to_settle(doubt: Doubt) -> list[Way]:
    """List the ways, the likeliest first. A doubt that never stops has its advice in its warning."""
    if doubt.stop_name is None:
        return []
    return _for_files(doubt) or _for_values(doubt) or _for_design(doubt) or _for_analyses(doubt)


def _accept(doubt: Doubt, case: str) -> Way:
    return Way(case, {"accept": [doubt.stop_name]})


def _intent(doubt: Doubt, case: str, /, **keys: object) -> Way:
    return Way(case, keys, f"pass `accept={[doubt.stop_name]}`", is_intent=True)


def _exclude(case: str, names: Names, for_objects: str | None = None) -> Way:
    """Make the way that leaves some out, with their names if a line has room for them all."""
    has_all = len(names.first) == names.total
    return Way(case, {"exclude": list(names.first) if has_all else ["NAME_OR_PATTERN"]}, for_objects)


def _for_files(doubt: Doubt) -> list[Way]:
    match doubt:
        case files.UnendedLastLine():
            return [Way("Download or export it again."), _accept(doubt, "If it is whole")]
        case files.UncalculatedFormulas():
            return [Way("Open it, recalculate, and save it."), _accept(doubt, "If their results are right")]
        case files.NumericHeader():
            return [
                Way(
                    "If these are values, add a header above them. If they are ids, head the first column "
                    "`id`."
                )
            ]
        case files.AmbiguousClasses():
            return [Way("Write the names as the labels."), _accept(doubt, "If GSEA's order is meant")]
        case files.TranscriptRows():
            by_gene = "salmon's quant.genes.sf, RSEM's genes.results, or a matrix from tximport"
            return [Way(f"To test genes, give {by_gene}. {NO_LENGTHS}"), _accept(doubt, "To test isoforms")]
        case files.LostOrder(variable):
            return [
                Way("To say which is the case", {"case": {variable: "LEVEL"}}),
                _accept(doubt, "If the higher is"),
            ]
        case files.WrongStrand(better=better):
            return [Way("To count the right strand", {"layer": better})]
        case files.OrientationGuessed():
            return [
                Way("If they are features", {"orientation": "features-in-rows"}),
                Way("If they are samples", {"orientation": "samples-in-rows"}),
            ]
        case files.NumbersTakenForIds():
            return [Way("If they are ids, head that column `id`. If they are values, add a column of ids.")]
        case files.PossibleSamples(headings):
            return [Way("If they are samples, list them in a sample sheet."), _exclude("If not", headings)]
        case files.RivalJoins(used, other):
            return [Way(f"To join by {name!r}", {"id_column": name}) for name in (used, other)]
        case files.DoubtfulJoin(column):
            return [
                Way("Give the sheet the matrix's ids."),
                Way("If these are the ids", {"id_column": column}),
            ]
        case files.SharedVariableId(_, features):
            return [Way(f"Name the one that you mean, such as {features.first[0]!r} for the first.")]
        case files.OtherSpecies():
            return [Way("Give this species' `annotation`."), _accept(doubt, "If it is the right one")]
        case files.TextLikeQuantity(variable, _, looks_like):
            numbers = "the days since a fixed date" if looks_like == "dates" else "numbers alone, or NA"
            as_labels = Way("If they are labels", {"categorical": [variable]}, _AS_CATEGORY)
            return [Way(f"For a quantity, write {numbers}."), as_labels]
        case files.MissingCode(_, code) if code is not None:
            as_gaps = Way(
                "If it is", {"gaps": [int(code)]}, f"put NaN there, with `replace({code:g}, np.nan)`"
            )
            return [as_gaps, _accept(doubt, "If it is a real value")]
        case files.UnlistedSamples(samples):
            meant = _exclude("If they are meant to be left out", samples, _DROP_SAMPLES)
            return [
                Way("If they are the same samples, make the ids agree."),
                meant,
                _accept(doubt, "Or else"),
            ]
    return []


def _for_values(doubt: Doubt) -> list[Way]:
    match doubt:
        case study.SuspectScale(looks_like):
            cases = {"log-tmm": "For counts", "log2": "For intensities, TPM or FPKM"}
            if looks_like != "counts or intensities":
                transform = {"counts": "log-tmm", "intensities": "log2"}.get(looks_like, "rank-normal")
                cases = {transform: "If they are"}
            return [
                *(
                    Way(
                        case,
                        {"transform": name},
                        f"read them by `defpipe.read_matrix(path, transform={name!r})`",
                    )
                    for name, case in cases.items()
                ),
                _intent(doubt, "To use them as they are", transform="none"),
            ]
        case study.AlreadyTransformed("shares"):
            return [
                Way("For their logarithms", {"transform": "log-cpm"}),
                _accept(doubt, "If they are no proportions"),
            ]
        case study.ShallowLibraries(samples):
            return [_exclude("To leave them out", samples), _accept(doubt, "To keep them")]
        case study.AlreadyTransformed(count_layers=layers):
            return [
                *(Way("For the counts", {"layer": layer}) for layer in layers.first[:1]),
                Way("To use them as they are", {"transform": "none"}),
                _accept(doubt, "If they do need it"),
            ]
        case study.ClinicalFeatures(features):
            return [
                _exclude("To leave them out", features, _DROP_FEATURES),
                Way(
                    "To adjust for one that the response neither affects nor was made from, name it in "
                    "`covariates`."
                ),
                _accept(doubt, "To test them as features"),
            ]
        case study.NestedLineages(wholes):
            return [
                _exclude("To keep the lowest rank", wholes, _DROP_FEATURES),
                _accept(doubt, "If they are no sums"),
            ]
        case study.RanksSumAlike(one, other):
            keep_one = Way(f"To keep the {other}__ rows", {"exclude": [f"{one}__*"]}, "drop the other ranks")
            return [keep_one, _accept(doubt, "If they are no sums")]
        case study.GappedFeatures(meaning=meaning, impute=None):
            return [*_filling_by_hand(meaning), *_fill_or_drop(doubt)]
        case study.GappedSuspects():
            return _fill_or_drop(doubt)
        case study.DoubtfulMedians(meaning=meaning, impute=None):
            return [*_filling_by_hand(meaning), _intent(doubt, "If the gaps fell at random", impute=True)]
        case study.MuchImputed(meaning=meaning):
            well_measured = {"min_expression": 1, "min_fraction": 0.9}
            return [
                *_filling_by_hand(meaning),
                Way("To keep the features that reach 1 in nearly all samples", well_measured),
                _accept(doubt, "To fill them all with medians"),
            ]
    return []


def _filling_by_hand(meaning: study.GapMeaning | None) -> list[Way]:
    if meaning is None:
        return []
    return [
        Way("If they are zeros, write 0 there." if meaning.kind == "zeros" else "Fill them with low values.")
    ]


def _fill_or_drop(doubt: Doubt) -> list[Way]:
    return [
        Way("To fill the gaps with medians", {"impute": True}, "give `matrix.fillna(matrix.median())`"),
        _intent(doubt, "To leave those features out", impute=False),
    ]


def _for_design(doubt: Doubt) -> list[Way]:
    match doubt:
        case study.TinyUnits(units):
            return [_exclude("To leave them out", units), _accept(doubt, "To keep them")]
        case study.MixedUnits(sample_type=kept):
            return [_keep_one_kind(kept), _accept(doubt, "To average them")]
        case study.TimesSwapped(time, follow_up):
            swap = Way(f"If so, make {follow_up!r} the response, and name {time!r} in `follow_up`.")
            return [swap, _accept(doubt, "If follow-up went on after the event, as after a relapse")]
        case study.TimesInOtherUnits():
            return [Way("Convert them to one unit."), _accept(doubt, "If the unit is the same")]
        case study.CensoredWithEventTime():
            return [
                Way("Correct their status, or remove those times."),
                _accept(doubt, "To censor them at those times"),
            ]
        case study.DonorsOfTwoSexes():
            return [
                Way("If so, put the study's name before each id."),
                _accept(doubt, "If the groups are right"),
            ]
        case study.KinshipInverted():
            return [
                Way("Give the matrix itself: R's `solve` turns this one back."),
                _accept(doubt, "If it is no inverse"),
            ]
        case study.CodesAsQuantity(covariate):
            as_levels = Way("To adjust for each value", {"categorical": [covariate]}, _AS_CATEGORY)
            return [as_levels, _accept(doubt, "To keep the slope")]
        case study.CodesAsResponse(response=name):
            return [Way("If they are classes", {"categorical": [name]}, _AS_CATEGORY), _as_quantity(name)]
        case study.UnmodelledBatch(variable, is_numeric=is_numeric):
            keys = {"covariates": [variable]} | ({"categorical": [variable]} if is_numeric else {})
            adjust = Way(
                "If it is a batch, a cohort or a cause", keys, "add it to `covariates`, as a category"
            )
            return [adjust, _accept(doubt, "If it follows from the response")]
        case study.ResponseReproduced(features):
            by_another_name = _exclude("If that is the response by another name", features, _DROP_FEATURES)
            return [by_another_name, _accept(doubt, "If it is a perfect marker")]
        case study.EventGuessed(indicator, levels, others):
            recode = "give `event` as True where the event was seen, under another name"
            return [
                *(
                    Way(f"If {level!r} is the event", {"case": {indicator: level}}, recode)
                    for level in others.first[:1]
                ),
                *(_intent(doubt, f"If {level!r} is", case={indicator: level}) for level in levels.first[:1]),
            ]
        case study.UndeclaredTime(indicators, response=name):
            as_time = Way(
                "If some times are censored", {"event": {name: indicators.first[0]}}, "pass `event`"
            )
            return [as_time, _as_quantity(name)]
        case study.RepeatedDonors():
            return [_model_donors(doubt), _accept(doubt, "If the samples are independent")]
        case study.UnknownLevels(levels, is_kept=True, response=name):
            meant = _intent(doubt, "If that is the question", case={name: levels.first[0]})
            return [Way("Check the response, and any `subset`."), meant]
        case study.NoCensoring():
            put_back = Way("Give every sample without the event the time of its last follow-up.")
            return [put_back, _accept(doubt, "To go on without them")]
        case study.DroppedSamplesDiffer():
            return [_fill_gaps(doubt), _accept(doubt, "To go on without those samples")]
        case study.ManyCovariatesForWald() | study.RobustOnTwoLevels():
            safe = Way("For a test that holds", {"method": DEF.name}, f"pass `method={DEF.name!r}`")
            return [safe, _accept(doubt, "If `defpipe calibrate` shows that this one does")]
        case study.ConstantWithinGroups(variable):
            pool = Way(
                "To make one sample of each, in place of `groups`", {"unit": variable}, "average their rows"
            )
            return [pool, _accept(doubt, "To go on")]
    return []


def _as_quantity(response: str | None) -> Way:
    return Way("To test the plain number", {"family": {response: LINEAR}}, f"pass `family={LINEAR!r}`")


def _keep_one_kind(kept: study.SampleType | None) -> Way:
    if kept is None:
        return _exclude("They are not replicates. To keep one kind", Names((), 1), _DROP_SAMPLES)
    tissue = "tumour" if kept.is_tumour else "normal"
    return _exclude(
        f"They are not replicates. To keep sample type {kept.code} ({tissue})",
        kept.other_patterns,
        _DROP_SAMPLES,
    )


def _model_donors(doubt: study.RepeatedDonors) -> Way:
    column = doubt.variable or "DONOR_COLUMN"
    if doubt.relation == "kinds differ":
        return _keep_one_kind(doubt.sample_type)
    if doubt.relation == "responses differ":
        case = "To allow for the donors (or name them in `covariates`, to compare only within each)"
        return Way(case, {"groups": [column]}, "pass them as `groups`")
    return Way("If they are replicates or cells", {"unit": column}, "average their rows")


def _fill_gaps(doubt: study.DroppedSamplesDiffer) -> Way:
    if doubt.lacks == "time":
        keys = {"follow_up": {doubt.response: (*doubt.follow_ups.first, "OTHER_TIME")[0]}}
        return Way(
            "If another variable has their last follow-up", keys, "fill the time from it with `fillna`"
        )
    return Way(f"Fill the gaps{', or leave out that covariate' * (doubt.lacks == 'covariate')}.")


def _for_analyses(doubt: Doubt) -> list[Way]:
    match doubt:
        case results.FewSetMembers():
            symbols = Way("If the ids differ", {"annotation": "FILE_OF_SYMBOLS"}, "pass `annotation`")
            return [symbols, _accept(doubt, "If the matrix is a small panel")]
        case results.SharedSamples(shared):
            return [
                _exclude("If they are the same", shared, _DROP_SAMPLES),
                _accept(doubt, "If they are not"),
            ]
        case study.LittleShared("sample"):
            return [
                Way("Check that the matrices spell the ids alike."),
                _accept(doubt, "If that is all there are"),
            ]
        case study.LittleShared():
            symbols = Way("If their ids differ, give each cohort its gene symbols with `annotation`.")
            return [symbols, _accept(doubt, "If that is all there are")]
        case study.CohortsOverlap(_, shared):
            return [_exclude("If they are the same", shared), _accept(doubt, "If they are not")]
        case study.CohortsInOtherUnits():
            return [Way("Convert it to one unit."), _accept(doubt, "If the unit is the same")]
        case results.OtherStudy():
            return [
                Way("To keep both", {"output": "ANOTHER_FOLDER"}),
                _accept(doubt, "To replace it, with its last results kept in the history"),
            ]
    return []

"""What is doubted about one response. `remedies` has the advice for those kinds that can stop a run."""

from defpipe._errors import counted, subject_of
from defpipe._notices import results, study
from defpipe._notices.notice import ResponseDoubt
from defpipe._presentation.notices.phrases import listed


def warning_for(doubt: ResponseDoubt) -> str:
    """Word a doubt, with the name of its response."""
    return _before_fitting(doubt) or _of_fits(doubt)


def _before_fitting(doubt: ResponseDoubt) -> str | None:
    name = repr(doubt.response)
    subject = subject_of(doubt.response)
    match doubt:
        case study.UnknownLevels(levels, samples, is_kept):
            found = f"The response {name} is {listed(levels)} in {counted(samples, 'sample')}"
            if is_kept:
                return f"{found}, and has only one other class. So the test would ask who is unknown."
            return (
                f"{found}, which were left out as gaps. To choose the classes yourself, name them in "
                "`subset` (in Python, rename a level to keep it)."
            )
        case study.NoCensoring(samples, dropped):
            if dropped:
                return (
                    f"The response {name} has no censored time left: gaps drop {counted(dropped, 'sample')} "
                    f"without the event, and keep only the {samples:,} with it."
                )
            return (
                f"The response {name} has no censored time: all {samples:,} samples had the event. That is "
                "biased if those without it were left out."
            )
        case study.BaselineIsCase(case):
            return (
                f"For {subject}, {case!r} is the case, though it sounds like the baseline. To turn the "
                "comparison round, reorder its categories."
            )
        case study.UndeclaredTime(indicators):
            return (
                f"The response {name} looks like a follow-up time, beside {listed(indicators)}. Without an "
                "`event`, censored times count as events, and whatever drives the censoring can be a finding."
            )
        case study.CodesAsResponse(values):
            return (
                f"The response {name} is {values.total:,} whole numbers that repeat ({listed(values, 6)}). "
                "They are fitted as a quantity, but may be classes."
            )
        case study.DroppedSamplesDiffer(gapped, samples):
            return (
                f"For {subject}, gaps in {listed(gapped)} drop {counted(samples, 'sample')} that differ from "
                f"those kept{_difference(doubt)}. The results may be biased, or may not hold for such "
                "samples."
            )
        case study.GappedSuspects(features):
            return (
                f"For {subject}, {listed(features)} would be left out for having many gaps, but "
                f"{'goes' if features.total == 1 else 'go'} with it. The features that follow would get the "
                "credit."
            )
        case study.UnmodelledBatch(variable, levels, features, tried):
            return (
                f"{variable!r} is not in the model, but its {levels:,} levels differ both in {subject} and "
                f"in {features:,} of the {counted(tried, 'feature')} that were tried."
            )
        case study.ResponseReproduced(features):
            return (
                f"The response {name} is reproduced exactly by {listed(features)}, so nothing else can add "
                "to it."
            )
        case study.ConstantCovariate(covariate):
            return f"The covariate {covariate!r} is constant in the samples of {subject}: not used."
        case study.CovariatesSeparate(separated, samples):
            return (
                f"The covariates alone predict {name} perfectly in {separated:,} of {samples:,} samples. "
                "Those say nothing about any feature's effect, so the tests rest on the others."
            )
        case study.ManyCovariatesForWald(columns, samples):
            return (
                f"Method wald rejects too often with {columns:,} covariate columns for the {samples:,} "
                f"samples of {name}."
            )
        case study.RobustOnTwoLevels():
            return (
                f"Method robust can give far too small p-values for a two-level response such as {name}, "
                "unless the study is large."
            )
        case study.NothingAdjustedFor(samples, penalty):
            return (
                f"{samples:,} samples are too few for {subject}, or the penalty is too large: at "
                f"λ = {penalty:.3g} nothing is adjusted for, so the tests are marginal, not conditional."
            )
        case study.NothingCanPass(samples, smallest, tests):
            return (
                f"{samples:,} samples are too few for {subject}: the smallest possible p-value is "
                f"{smallest:.2g}, so a lone effect cannot pass the correction for {tests:,} tests. Test "
                "fewer features, or add samples."
            )
        case study.NoRelatedSamples():
            return (
                f"No samples of {subject} are related, beyond what the covariates account for. So `groups` "
                "and `kinship` change nothing there."
            )
        case study.ConstantWithinGroups(variable):
            return (
                f"The response {name} is constant within the groups of {variable!r}. With `groups`, the "
                "tests rest mainly on differences within groups, and so can find next to nothing."
            )
        case results.Skewed(skewness):
            return (
                f"The response {name} is very skewed (skewness {skewness:.1f}), so a few samples weigh "
                "heavily in every test. Its logarithm, or its ranks, may give steadier results: see "
                "`response_transform`."
            )
        case results.FewEvents(events):
            return (
                f"The response {name} has only {events} events. They, not the samples, set what a survival "
                "study can show."
            )
        case results.ManyTies(events):
            return (
                f"In {subject}, {events} events share one time. With `background` off, such ties take "
                "Breslow's rule, which pulls hazard ratios and their intervals towards 1."
            )
    return None


def _of_fits(doubt: ResponseDoubt) -> str:
    subject = subject_of(doubt.response)
    match doubt:
        case results.OutsizedSamples():
            return f"For {subject}, {_outsized(doubt)}"
        case results.NearSeparation():
            return (
                f"For {subject}, the features nearly separate the two classes, which makes the logistic test "
                "erratic and understates very large odds ratios. The linear test is steadier there: see "
                "`p_linear`."
            )
        case results.FailedTests(status, count, total, tested, first_note):
            return f"For {subject}, {count:,} of {total:,} {tested}s have status {status}. {first_note}"
        case results.ManyUntested(count, total):
            return (
                f"For {subject}, {count:,} of {total:,} features got no p-value. The corrections still count "
                "them. Mend the cause that `note` gives, and run again."
            )
        case results.ManyCollinear(count, total):
            return (
                f"For {subject}, {count:,} of {total:,} features are exact combinations of others, and so "
                "get p = 1 whatever their effect. Look for totals, such as a genus beside its species, for "
                "shares that sum to 1, and for nearly empty features, and leave some out."
            )
        case results.Inflated(factor):
            return (
                f"For {subject}, the inflation factor is {factor:.2f}, where 1 is expected: small p-values "
                "are too common across all features. If the samples are related or repeated, set `groups` or "
                "`kinship`. A batch that was not recorded, or many small effects, can do this too: `defpipe "
                "calibrate` shows how much."
            )
    raise NotImplementedError(doubt)


def _difference(doubt: study.DroppedSamplesDiffer) -> str:
    if doubt.shift:
        return f": their median is {doubt.shift.dropped:.4g}, against {doubt.shift.kept:.4g}"
    loss = doubt.loss
    if loss is None:
        return ""
    level = {"1": "events", "0": "censored"}[loss.level] if loss.is_event else repr(loss.level)
    by = "" if loss.variable is None else f"by {loss.variable!r}, "
    return (
        f": {by}{loss.lost:,} of the {loss.size:,} that are {level}, but {loss.others_lost:,} of the other "
        f"{loss.others:,}"
    )


def _outsized(doubt: results.OutsizedSamples) -> str:
    named = listed(doubt.samples)
    who = f"sample {named} holds" if doubt.samples.total == 1 else f"samples {named} hold"
    if not doubt.has_classes:
        advice = "Check for a wrong value."
    elif doubt.strays.total:
        advice = f"The features put {listed(doubt.strays)} with the other class: check for a wrong label."
    else:
        advice = "The features still put such samples in their own class."
    retested = (
        "Each finding had to pass without such samples too."
        if doubt.is_retested
        else "Check whether the discoveries stand when such samples are left out."
    )
    return (
        f"{who} {doubt.share:.0%} of the variation that the features leave unexplained. {advice} {retested}"
    )

"""Whether the samples that gaps remove differ from those that stay. If so, the rest are another study."""

from collections.abc import Iterator
from math import erfc, exp, lgamma, sqrt
from typing import Literal

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._notices.notice import Doubt, some
from defpipe._notices.study import DroppedSamplesDiffer, Loss, Shift
from defpipe._reading.formats.vocabulary import is_event_name, is_time_name
from defpipe._study.study import Event, Study
from defpipe._study.variables import is_numeric

# The least difference between the shares that two classes lose. A covariate's classes are adjusted for, so
# only a large one matters there.
OUTCOME_DIFFERENCE = 0.1
COVARIATE_DIFFERENCE = 0.5
NEARLY_ALL = 0.9
MOST_LEVELS = 100


def check_times(study: Study, name: str, event: Event) -> None:
    """Refuse a survival time that nearly all the events lack, or nearly all the censored samples."""
    indicator = event.values.to_numpy(copy=True)
    indicator[study.held_out] = np.nan
    times = study.responses[name]
    untimed = (times.isna() | times.isin([0, -1])).to_numpy()  # those two are placeholders
    for code, kind in ((1, "events"), (0, "censored samples")):
        group = indicator == code
        rest = indicator == 1 - code
        lost = group & untimed
        # A handful of censored samples with no time are left to `check_dropped`.
        matters = lost.sum() >= max(3, (group | rest).sum() / 10) or (code == 1 and (lost == group).all())
        if not (matters and lost.any() and lost.sum() >= NEARLY_ALL * group.sum()):
            continue
        if rest.any() and untimed[rest].mean() < 0.5:
            remedy = (
                "The time must be that of the event for some samples, and the last follow-up for the others. "
                f"{_advise_follow_up(study, name, lost, code == 1)}"
            )
            if event.doubtful:
                remedy = f"First check that {listing(event.levels)} is the event, and see `case`. {remedy}"
            raise InputError(
                f"{lost.sum():,} of the {group.sum():,} {kind} in {event.name!r} have no time in {name!r}, "
                f"or a placeholder such as 0. {remedy}"
            )


def _advise_follow_up(study: Study, name: str, lost: np.ndarray, are_events: bool) -> str:
    """Name the variable that has the `lost` samples' times, if there is one."""
    fitting = _times_of(study, lost)
    if not fitting:
        remedy = "Make the event's time the response, and name the other time in `follow_up`"
    elif are_events:
        remedy = f"Make {listing(fitting, 3)} the response, and name {name!r} in `follow_up`"
    else:
        remedy = f"Name {listing(fitting, 3)} in `follow_up`"
    return f"{remedy} (in Python, fill one from the other with `fillna`)."


def _times_of(study: Study, lost: np.ndarray) -> list[str]:
    """Find the unused variables that have a time for most of the `lost` samples."""
    candidates = {
        other: pd.to_numeric(values.astype(object), errors="coerce").to_numpy(float)[lost]
        for other, values in study.others.items()
        if is_time_name(other) and values.nunique() > 2
    }
    return [other for other, times in candidates.items() if (times >= 0).mean() > 0.5]


def check_dropped(study: Study, name: str, rows: np.ndarray) -> Iterator[Doubt]:
    """Doubt a response whose dropped samples differ from its `rows` in the outcome or in a class."""
    kept = np.isin(np.arange(len(study.values)), rows)
    dropped = ~kept & ~study.origins[name].in_other_class
    dropped[study.held_out] = False
    if not dropped.any():
        return
    difference = next(_differences(study, name, kept, dropped), None)
    if not difference:
        return
    event = study.events.get(name)
    gapped = [
        variable
        for variable, values in study.variables_of(name).items()
        if values.isna().to_numpy()[dropped].any()
    ]
    lacks: Literal["covariate", "time", "other"] = "time" if event and name in gapped else "other"
    if any(variable in study.covariates for variable in gapped):
        lacks = "covariate"
    loss, shift = (difference, None) if isinstance(difference, Loss) else (None, difference)
    in_outcome = loss is None or loss.variable is None
    follow_ups = some(_times_of(study, dropped) if lacks == "time" else ())
    yield DroppedSamplesDiffer(
        some(gapped), dropped.sum(), loss, shift, lacks, in_outcome, follow_ups, response=name
    )


def _differences(study: Study, name: str, kept: np.ndarray, dropped: np.ndarray) -> Iterator[Loss | Shift]:
    """Find each way in which the two groups differ, the gravest first."""
    response = study.responses[name]
    alpha = study.chance_of_false_alarm
    if event := study.events.get(name):
        for loss in _losses(event.values, kept, dropped, OUTCOME_DIFFERENCE, alpha):
            yield loss._replace(is_event=True)
    if is_numeric(response) and response.nunique() > 2:
        yield from _shift(response, kept, dropped, alpha)
    else:
        yield from _losses(response, kept, dropped, OUTCOME_DIFFERENCE, alpha)
    indicators = [values for other, values in study.others.items() if is_event_name(other)]
    for values in (*indicators, *(values for _, values in study.covariates.items())):
        if values.nunique() <= (2 if is_numeric(values) else MOST_LEVELS):
            for loss in _losses(values, kept, dropped, COVARIATE_DIFFERENCE, alpha):
                yield loss._replace(variable=values.name)


def _losses(
    values: pd.Series, kept: np.ndarray, dropped: np.ndarray, least: float, alpha: float
) -> Iterator[Loss]:
    """Find the classes that lose clearly more of their samples than the others do."""
    labels = values.astype(object).map(lambda value: str(value).removesuffix(".0"), "ignore")
    sizes = labels[kept | dropped].value_counts()
    lost = labels[dropped].value_counts()
    if len(sizes) < 2:
        return
    for level, count in lost.items():
        size = int(sizes[level])
        loss = Loss(level, count, size, int(lost.sum()) - count, int(sizes.sum()) - size)
        difference = loss.lost / loss.size - loss.others_lost / loss.others
        # A small study can lose most of a class before any test would notice.
        wiped_out = len(sizes) == 2 and count >= 3 and difference >= 0.75
        if wiped_out or (difference >= least and chance_of(loss) * len(sizes) < alpha):
            yield loss


def chance_of(loss: Loss) -> float:
    """Compute Fisher's one-sided p: that gaps at random would take as many from the class."""
    dropped = loss.lost + loss.others_lost
    ways = _log_choose(loss.size + loss.others, dropped)
    return sum(
        exp(_log_choose(loss.size, k) + _log_choose(loss.others, dropped - k) - ways)
        for k in range(loss.lost, min(loss.size, dropped) + 1)
    )


def _shift(response: pd.Series, kept: np.ndarray, dropped: np.ndarray, alpha: float) -> Iterator[Shift]:
    """Find how a quantity differs between the groups, if it clearly does by Wilcoxon's rank-sum test."""
    dropped = dropped & response.notna().to_numpy()
    ranks = response[kept | dropped].rank().to_numpy()
    is_dropped = dropped[kept | dropped]
    if not (is_dropped.any() and np.ptp(ranks)):
        return
    z = sqrt(len(ranks) - 1) * np.corrcoef(ranks, is_dropped)[0, 1]
    rank_gap = abs(ranks[is_dropped].mean() - ranks[~is_dropped].mean()) / len(ranks)
    if erfc(abs(z) / sqrt(2)) < alpha and rank_gap >= OUTCOME_DIFFERENCE:
        yield Shift(float(response[dropped].median()), float(response[kept].median()))


def _log_choose(n: int, k: int) -> float:
    """Return the logarithm of n choose k."""
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)

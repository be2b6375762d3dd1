"""Phrases that several analyses' summaries share."""

from collections.abc import Iterator, Sequence
from itertools import islice

import pandas as pd

from defpipe._analyses.lookups import are_findings
from defpipe._inference.registry import MODELS
from defpipe._notices.study import TooFewForBackground
from defpipe._presentation.notices.account import lines_of
from defpipe._results.manifest import Fitted, Manifest, ResponseSummary

SHOWN_RESPONSES = 5  # on the terminal
NOTHING_TESTED = "no feature could be tested"
RATES_IN_DOUBT = ", but the test's own check for inflation failed, so that rate may not hold"


def at_rate(manifest: Manifest) -> str:
    return f"at a false discovery rate of {100 * manifest.configuration['fdr']:g}%"


def no_claim(baseline: str) -> str:
    """Say, in place of a count of findings, why a baseline has none."""
    return f"no finding is named, since `{baseline}` is known not to hold its error rates"


def describe_background(fits: Sequence[Fitted], manifest: Manifest) -> str | None:
    """Say what was done about hidden batches and noisy samples in some fits, and give their scale."""
    if not manifest.configuration["background"]:
        return "Off. These are the paper's tests, which a hidden batch or a few noisy samples can mislead."
    scales = [each.scale for each in fits if each.scale is not None]
    if not scales:
        return next((line.text for line in lines_of(manifest.typed_notices, TooFewForBackground)), None)
    scale = " to ".join(dict.fromkeys(f"{end:.2f}" for end in (min(scales), max(scales))))
    divided = f"divided by a scale of {scale}, which the features set (1 means no excess)."
    if not any(each.is_whitened for each in fits):
        return f"The statistics were {divided}"
    return (
        "Shared patterns, such as hidden batches, and noisy samples were discounted, and the statistics "
        f"{divided}"
    )


def joined(names: Sequence[str], word: str = "and", limit: int = 8) -> str:
    """Join names as "a, b and c", and count those beyond the limit."""
    if len(names) > limit:
        names = [*names[:limit], f"{len(names) - limit:,} more"]
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else "".join(names)


def passing_rows(table: pd.DataFrame, manifest: Manifest) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """For the few strongest responses, yield the name, a count of its rows that pass, and those rows."""
    ranked = table.sort_values("p_value", kind="stable")
    baselines = {each.name: each.baseline for each in manifest.responses}
    for response, rows in islice(ranked.groupby("response", sort=False), SHOWN_RESPONSES):
        found = rows[are_findings(rows, "q_value", manifest)]
        count = f"{len(found):,} of {rows['q_value'].count():,} tested pass {at_rate(manifest)}"
        count = count if rows["q_value"].count() else "none could be tested"
        yield response, no_claim(baseline) if (baseline := baselines[response]) else count, found


def describe_interaction(summary: ResponseSummary) -> str:
    """Say on which scale a modifier was tested, and what it takes to read one as the treatment's."""
    model = MODELS[summary.family]
    tested = (
        "excess events"
        if model.is_time
        else "probability"
        if summary.case is not None
        else f"{summary.name} itself"
    )
    if model.link == "log":
        tested = "log(1 + count)"
    ratios = f", though estimates are of {model.ratio}s" if model.ratio else ""
    return (
        f"The test is of differences in {tested}{ratios}; on another scale the answer may differ. Arms that "
        "were not randomised may differ in other ways too."
    )

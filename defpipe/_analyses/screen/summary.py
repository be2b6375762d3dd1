"""What the manifest and the terminal say of a screen."""

from collections.abc import Iterator

import pandas as pd

from defpipe._analyses.interface import Task, describe_fit
from defpipe._analyses.layout import Layout
from defpipe._analyses.wording import SHOWN_RESPONSES, at_rate
from defpipe._figures.tables import full_name
from defpipe._inference.registry import MODELS
from defpipe._results.manifest import Hit, Manifest, ResponseSummary
from defpipe._terminal import counted, paragraph, printable

HEADLINE_HITS = 5


def summarise_response(
    task: Task, layout: Layout, table: pd.DataFrame, ranked: pd.DataFrame
) -> ResponseSummary:
    """Make a response's entry in the manifest. `ranked` is the table's tested rows, best first."""
    hits = ranked.head(HEADLINE_HITS)[list(Hit.model_fields)].astype(object)
    resemblance = task.response.resemblance
    return ResponseSummary(
        **describe_fit(task, layout),
        name=task.response.name,
        family=task.question.model.name,
        case=task.response.case,
        related_share=resemblance.share if resemblance else None,
        tau=resemblance.tau if resemblance else None,
        tests=len(ranked),
        discoveries=(ranked["q_value"] <= task.question.settings.fdr).sum(),
        statuses=table["status"].value_counts().to_dict(),
        top_hits=hits.where(hits.notna(), None).to_dict("records"),
    )


def summary_lines(manifest: Manifest) -> Iterator[str]:
    """Give the discoveries and top hits of the first responses, and count those of the rest."""
    reading = dict(manifest.reading)
    for response in manifest.responses[:SHOWN_RESPONSES]:
        found = counted(response.discoveries, "discovery", "discoveries")
        tested = f"{counted(response.tests, 'feature')} tested on {len(response.samples):,} samples"
        yield paragraph(response.name, f"{found} {at_rate(manifest)}; {tested}.")
        if response.case is not None:
            yield paragraph("  coding", reading[f"Response {response.name}"])
        for topic in ("Test", "Relatedness"):
            if sentence := reading.get(f"{topic} of {response.name}"):
                yield paragraph(f"  {topic.lower()}", sentence)
        yield from _hit_lines(response)
    if rest := manifest.responses[SHOWN_RESPONSES:]:
        found = counted(sum(response.discoveries for response in rest), "discovery", "discoveries")
        yield paragraph(counted(len(rest), "more response"), f"{found}.")


def _hit_lines(response: ResponseSummary) -> Iterator[str]:
    """Lay out a response's top hits as a small table."""
    symbols = {hit.feature: hit.symbol for hit in response.top_hits if hit.symbol}
    names = [printable(full_name(hit.feature, symbols)) for hit in response.top_hits]
    width = max(map(len, ["top hits", *names]))
    if names:
        yield f"  {'top hits':<{width}}  {MODELS[response.family].effect_heading:>9}  {'p':>8}  {'q':>8}"
    for name, hit in zip(names, response.top_hits, strict=True):
        estimate = "" if hit.estimate is None else f"{hit.estimate:.3g}"
        yield f"  {name:<{width}}  {estimate:>9}  {hit.p_value:8.2g}  {hit.q_value:8.2g}"

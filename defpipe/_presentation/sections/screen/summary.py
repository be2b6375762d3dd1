"""What the terminal says of a screen."""

from collections.abc import Iterator
from pathlib import Path

from defpipe._analyses.lookups import strongest_first
from defpipe._errors import counted
from defpipe._notices.study import LinearTestTaken
from defpipe._presentation.lines import paragraph, wrapped
from defpipe._presentation.notices.account import FEW_RESPONSES, lines_on_response
from defpipe._presentation.sections.screen.finding import Finding
from defpipe._presentation.sections.screen.findings import Answer, reading_answers
from defpipe._presentation.sections.screen.totals import Totals
from defpipe._presentation.wording import NOTHING_TESTED, describe_background, describe_interaction
from defpipe._results.manifest import Manifest

SHOWN_RESPONSES = 10
SHOWN_FINDINGS = 5  # of an only response
BRIEF_FINDINGS = 2  # of each of several


def summary_lines(folder: Path, manifest: Manifest) -> Iterator[str]:
    """List one response's findings in full, or those of the strongest responses in brief."""
    shown = strongest_first(folder, manifest)
    if not shown:
        return
    totals = Totals.of(folder, manifest) if len(shown) > 1 else None
    if totals:
        shown.sort(key=lambda each: (each.name not in totals.found_across, each.name not in totals.told))
    del shown[SHOWN_RESPONSES:]
    with reading_answers(folder, manifest) as answer_for:
        answers = [*map(answer_for, shown)]
    if totals is None:
        yield from _one_response(answers[0])
    else:
        yield from _several_responses(answers, totals)
        if modifier := shown[0].modifier:
            kinds = {(each.family, each.case is None): each for each in reversed(manifest.responses)}
            yield from (
                paragraph(f"Modifiers of {modifier.name}, for {each.name}", describe_interaction(each))
                for each in kinds.values()
            )
    if sentence := describe_background(manifest.responses, manifest):
        yield paragraph("Background", sentence)
    yield from _how_tested(manifest)


def _one_response(answer: Answer) -> Iterator[str]:
    """Give the counts, and then two lines for each finding: what it is, and what is claimed of it."""
    summary = answer.summary
    tested = f"{counted(summary.tests, 'feature')} tested on {summary.n_samples:,} samples"
    yield paragraph(summary.name, f"{answer.counts}; {tested}.")
    if answer.on_modifier and summary.modifier:
        yield paragraph(f"  Modifiers of {summary.modifier.name}", answer.on_modifier)
    for number, finding in enumerate(answer.findings[:SHOWN_FINDINGS], 1):
        region = f" ({finding.region})" if finding.region else ""
        first = f" for {finding.names[0]}" if len(finding.names) > 1 else ""
        effect = f"; {finding.effect.whole}{first}" if finding.effect else ""
        yield wrapped(f"  {number}. {answer.which_way(finding)}{region}{effect}.")
        yield wrapped(f"     {finding.claim}")
    if rest := len(answer.findings[SHOWN_FINDINGS:]):
        yield f"  The report has {rest:,} more."
    rungs = answer.ladder.rungs(1 if answer.findings else 2) if answer.ladder else ()
    yield from (paragraph(f"  {rung.label}", rung.in_words) for rung in rungs)
    if not answer.findings:
        yield from (wrapped(f"  {sentence}") for sentence in answer.without_findings())


def _several_responses(answers: list[Answer], totals: Totals) -> Iterator[str]:
    """List what holds across all the responses, for the strongest of them, and only count the rest."""
    yield paragraph(counted(totals.responses, "response"), totals.in_words)
    with_findings = [answer for answer in answers if answer.summary.name in totals.found_across]
    for answer in with_findings:
        yield from _brief_lines(answer)
    if rest := len(totals.found_across) - len(with_findings):
        others = counted(rest, "more response has", "more responses have")
        yield f"  {others} such a finding: see responses.parquet."
    only_told = totals.told - totals.found_across
    broad = [answer.ladder for answer in answers if answer.ladder and answer.summary.name in only_told]
    yield from (paragraph(f"  {ladder.summary.name}", ladder.across_line) for ladder in broad)
    if rest := len(only_told) - len(broad):
        yield f"  The matrix tells about {rest:,} more: see responses.parquet."
    if 0 < totals.tested < totals.responses:
        untested = counted(totals.responses - totals.tested, "response")
        yield f"  For {untested}, {NOTHING_TESTED}: see responses.parquet."
    if broad:
        yield "  A batch can make the matrix tell about a response."
    if not (totals.found_across or totals.told or totals.with_findings):
        yield paragraph(f"  The nearest is {answers[0].summary.name}", f"{answers[0].counts}.")
        yield from (wrapped(f"  {sentence}") for sentence in answers[0].without_findings())


def _brief_lines(answer: Answer) -> Iterator[str]:
    """Give a line to a response's first findings that hold across the responses, and count the rest."""
    findings = [finding for finding in answer.findings if finding.holds_across]
    if not findings:  # the other responses' many discoveries have lowered its q-values
        yield paragraph(f"  {answer.summary.name}", "a discovery, though none on its own: see `q_across`.")
        return
    briefs = [_in_brief(answer, finding) for finding in findings[:BRIEF_FINDINGS]]
    if rest := len(findings[BRIEF_FINDINGS:]):
        briefs[-1] += f" The report has {rest:,} more."
    yield paragraph(f"  {answer.summary.name}", briefs[0])
    yield from (wrapped(f"    {brief}") for brief in briefs[1:])


def _in_brief(answer: Answer, finding: Finding) -> str:
    """Word a finding in a few words."""
    standing = f"one of {finding.size} identical" if finding.is_identical else f"likeliest of {finding.size}"
    remarks = [standing] if finding.size > 1 else []
    if finding.region:
        remarks.append(finding.region)
    if finding.effect:
        remarks.append(finding.effect.brief)
    remarks.append(finding.evidence)
    if finding.forest and finding.forest.rests_on:
        remarks.append(f"rests on {finding.forest.rests_on}")
    if finding.caveat:
        remarks.append(finding.caveat)
    return f"{finding.names[0]}, {finding.directions.of_sign(finding.signs[0])} ({'; '.join(remarks)})."


def _how_tested(manifest: Manifest) -> Iterator[str]:
    """Repeat what the account says of the responses' coding and tests, unless they are many."""
    if len(manifest.responses) > FEW_RESPONSES:
        shares = [each.related_share for each in manifest.responses if each.related_share is not None]
        if shares:
            span = f"{min(shares):.0%} to {max(shares):.0%}"
            yield paragraph("Relatedness", f"{span} of each response's variance; the report gives each.")
        if changed := len(manifest.notices_of(LinearTestTaken)):
            yield paragraph(
                "Tests", f"{counted(changed, 'response')} took the linear test; the report says which."
            )
        return
    for summary in manifest.responses:
        is_one_class = summary.name.endswith(f"={summary.case}")  # its name says how it is coded
        with_coding = summary.case is not None and not is_one_class
        yield from (
            paragraph(*line) for line in lines_on_response(manifest.typed_notices, summary.name, with_coding)
        )

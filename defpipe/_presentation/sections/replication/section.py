"""A replication in words, for the terminal and the report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from defpipe._analyses.lookups import are_findings, read_symbols
from defpipe._analyses.replication import DECLARATION
from defpipe._errors import counted
from defpipe._notices.results import FindingsMatched
from defpipe._presentation import tables
from defpipe._presentation.directions import Directions
from defpipe._presentation.lines import paragraph, wrapped
from defpipe._presentation.notices.account import lines_of
from defpipe._presentation.sections.section import Section
from defpipe._presentation.wording import no_claim
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table

SHOWN = 8  # findings on the terminal, and at the top of the page
REPLICATES = "replicates"
MEANING = (
    "A finding that replicates is unlikely to be chance, but it may still reflect a bias that both studies "
    "share. One that does not may be true, and too weak for this study to detect."
)


class Comparison(NamedTuple):
    """One finding in both studies, in words."""

    finding: str
    verdict: str
    earlier_direction: str
    earlier_evidence: str
    measured: str
    lead: str
    direction: str


def _summary(folder: Path, manifest: Manifest) -> Iterator[str]:
    """Word the replication for the terminal, the strongest findings first."""
    path = folder / DECLARATION.files[0]
    rows = _ranked(path)
    yield paragraph("Replication", f"{_headline(rows, manifest)} The earlier study is {_earlier(manifest)}.")
    shown = rows.head(SHOWN)
    for row, compared in zip(shown.itertuples(), _compare(shown, folder, manifest), strict=True):
        response = f" for {row.response}" if len(manifest.responses) > 1 else ""
        found = f"It {compared.verdict}."
        if row.status == "ok":
            found = (
                f"It {compared.verdict} (adjusted p = {row.p_holm:.2g}). This study measures "
                f"{compared.measured}; the strongest is {compared.lead}, {compared.direction}."
            )
        yield wrapped(f"  {compared.finding}{response}, {compared.earlier_direction}. {found}")
    if len(rows) > SHOWN:
        yield f"  {len(rows) - SHOWN:,} more are in {path.name}."
    yield wrapped(f"  {MEANING}")
    yield paragraph("  matching", _matching(manifest))


def _contents(folder: Path, manifest: Manifest) -> dict[str, Any]:
    """Gather what the report shows: the two studies' directions and evidence, side by side."""
    every = _ranked(folder / DECLARATION.files[0])
    rows = every.head(tables.LISTED)
    comparisons = list(_compare(rows, folder, manifest))
    compared = pd.DataFrame(comparisons)
    columns = [
        tables.texts("Earlier finding", compared["finding"]),
        tables.texts("Response", rows["response"]),
        tables.texts("Verdict", compared["verdict"].str.capitalize()),
        tables.texts("Direction then", compared["earlier_direction"]),
        tables.texts("Evidence then", compared["earlier_evidence"]),
        tables.texts("Measured here", compared["measured"]),
        tables.texts("Strongest here", compared["lead"]),
        tables.texts("Direction here", compared["direction"]),
        tables.numbers("One-sided p here", rows["p_value"], tables.probability),
        tables.numbers("Adjusted p here", rows["p_holm"], tables.probability),
    ]
    marked = int(are_findings(rows, "p_holm", manifest).sum())
    return {
        "table": tables.table(columns, marked=marked, total=len(every)),
        "headline": _headline(every, manifest),
        "first": list(zip(rows.head(SHOWN).itertuples(), comparisons, strict=False)),
        "verdicts": [
            _for_script(row, compared, manifest)
            for row, compared in zip(rows.itertuples(), comparisons, strict=True)
            if row.status == "ok"
        ],
        "earlier": _earlier(manifest),
        "matching": _matching(manifest),
        "meaning": MEANING,
    }


def _for_script(row: Any, compared: Comparison, manifest: Manifest) -> dict[str, Any]:
    """Word what the verdict on each feature says of an earlier finding that it stands for."""
    return {
        "response": row.response,
        "features": list(dict.fromkeys([row.lead, *row.tested])),
        "replicates": compared.verdict == REPLICATES,
        "sentence": (
            f"It stands for {compared.finding}, a finding of {_earlier(manifest)}, which {compared.verdict} "
            f"(adjusted p = {row.p_holm:.2g}). The strongest feature here is {compared.lead}, "
            f"{compared.direction}."
        ),
    }


def _earlier(manifest: Manifest) -> str:
    """Name the earlier study."""
    (matched,) = (each for each in manifest.typed_notices if isinstance(each, FindingsMatched))
    return matched.earlier or "the earlier study"


def _matching(manifest: Manifest) -> str:
    (line,) = lines_of(manifest.typed_notices, FindingsMatched)
    return line.text


def _ranked(path: Path) -> pd.DataFrame:
    return read_table(path).sort_values("p_value", kind="stable")


def _headline(rows: pd.DataFrame, manifest: Manifest) -> str:
    """Count the findings that replicate, and those that could not be tested."""
    if manifest.baseline:
        return f"Here {no_claim(manifest.baseline)}."
    rate = manifest.configuration["fdr"]
    tested = int(rows["p_value"].count())
    passing = int(are_findings(rows, "p_holm", manifest).sum())
    untested = f" Another {len(rows) - tested:,} could not be tested." if tested < len(rows) else ""
    verb = "replicates" if passing == 1 else "replicate"
    return (
        f"{passing:,} of {counted(tested, 'earlier finding')} {verb}, "
        f"at a family-wise error rate of {tables.percent(rate)}.{untested}"
    )


def _compare(rows: pd.DataFrame, folder: Path, manifest: Manifest) -> Iterator[Comparison]:
    """Word each row of the table."""
    symbols = read_symbols(folder)
    directions = {each.name: Directions.of(each) for each in manifest.responses}
    baselines = {each.name: each.baseline for each in manifest.responses}
    for row in rows.itertuples():
        first, *others = row.features
        name = tables.full_name(first, {first: row.earlier_symbol} if pd.notna(row.earlier_symbol) else {})
        measure = "adjusted p" if row.earlier_kind == "signal" else "q"
        is_tested = row.status == "ok"
        members = f"{row.measured:,} of its {len(row.features):,} members" if others else "it"
        yield Comparison(
            finding=f"{name} and {counted(len(others), 'correlated feature')}" if others else name,
            verdict="is not judged"
            if baselines[row.response]
            else _verdict(row, manifest.configuration["fdr"]),
            earlier_direction=directions[row.response].of_sign(row.earlier_sign),
            earlier_evidence=f"{row.earlier_kind}, {measure} = {row.earlier_evidence:.2g}",
            measured=f"{members} with {counted(len(row.tested), 'feature')}" if row.measured else "",
            lead=tables.full_name(row.lead, symbols) if is_tested else "",
            direction=directions[row.response].of_sign(row.statistic) if is_tested else "",
        )


def _verdict(row: Any, rate: float) -> str:
    if row.status != "ok":
        return "is not measured here" if row.status == "not_measured" else "could not be tested"
    if row.p_holm <= rate:
        return REPLICATES
    return "does not replicate" if row.statistic * row.expected_sign > 0 else "points the other way here"


SECTION = Section(_summary, _contents)

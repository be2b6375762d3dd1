"""What each assay adds, for the terminal and the page."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from defpipe._analyses.assays import DECLARATION
from defpipe._analyses.assays.steps import OTHER_ASSAYS
from defpipe._analyses.lookups import are_findings, read_symbols
from defpipe._presentation import tables
from defpipe._presentation.lines import paragraph
from defpipe._presentation.performance import measure_in_words, name_of_measure
from defpipe._presentation.sections.section import Section
from defpipe._presentation.wording import SHOWN_RESPONSES
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table


def _ranked(folder: Path, manifest: Manifest) -> pd.DataFrame:
    """Read the table, with what adds first, and with its measure and its lead in words."""
    table = read_table(folder / DECLARATION.files[0]).sort_values("p_value", kind="stable")
    symbols = read_symbols(folder)
    links = table["response"].map({name: each.link for name, each in manifest.overall.items()})
    table = table.assign(
        adds=are_findings(table, "p_holm", manifest),
        measure=[*map(name_of_measure, links, table["measure"] == "auc")],
        lead=table["lead"].map(lambda name: tables.full_name(name, symbols), "ignore"),
    )
    return table.sort_values("adds", ascending=False, kind="stable")


def _sentences(table: pd.DataFrame, manifest: Manifest) -> Iterator[tuple[str, str]]:
    """Label and word what each assay adds, for the first few responses."""
    baselines = [each.name for each in manifest.responses if each.baseline]
    claimed = table[~table["response"].isin(baselines)].sort_values("given", ascending=False, kind="stable")
    for response, rows in [*claimed.groupby("response", sort=False)][:SHOWN_RESPONSES]:
        for assay, assay_rows in rows.groupby("assay", sort=False):
            label = f"Assay {assay}" + f", for {response}" * (len(manifest.responses) > 1)
            yield label, " ".join(_sentence(row, manifest) for row in assay_rows.itertuples())


def _sentence(row: Any, manifest: Manifest) -> str:
    evidence = f"adjusted p = {row.p_holm:.2g}"
    if row.adds and row.q_across > manifest.configuration["fdr"]:
        evidence += "; not across the responses"
    if row.given != OTHER_ASSAYS:
        verb, rest = ("add", "to the covariates") if manifest.covariates else ("tell", "about the response")
        verdict = f"{verb}s {rest}" if row.adds else f"is not shown to {verb} {rest}"
        return f"Alone it {verdict} ({evidence}; {row.measure} {row.held_out:z.2f})."
    verdict = "adds" if row.adds else "is not shown to add"
    lead = f", led by {row.lead}" if row.adds and row.p_features <= row.p_gain else ""
    gain = measure_in_words(row.gain, row.ci_lower, row.ci_upper, manifest.configuration["confidence_level"])
    return (
        f"It {verdict} to the other assays ({evidence}){lead}. Held-out {row.measure} goes from "
        f"{row.held_out_without:z.2f} to {row.held_out:z.2f}, a gain of {gain}."
    )


def _summary(folder: Path, manifest: Manifest) -> Iterator[str]:
    return (paragraph(*line) for line in _sentences(_ranked(folder, manifest), manifest))


def _contents(folder: Path, manifest: Manifest) -> dict[str, Any]:
    every = _ranked(folder, manifest)
    rows = every.head(tables.LISTED)
    three_decimals = "{:z.3f}".format
    columns = [
        tables.texts("Response", rows["response"]),
        tables.texts("Assay", rows["assay"]),
        tables.texts("Added to the", rows["given"]),
        tables.numbers("Adjusted p", rows["p_holm"], tables.probability),
        tables.texts("Measure", rows["measure"]),
        tables.numbers("Without", rows["held_out_without"], three_decimals),
        tables.numbers("With", rows["held_out"], three_decimals),
        tables.numbers("Gain", rows["gain"], three_decimals),
        tables.numbers("Lower", rows["ci_lower"], three_decimals),
        tables.numbers("Upper", rows["ci_upper"], three_decimals),
        tables.texts("Carried by", rows["lead"].where(rows["adds"])),
    ]
    table = tables.table(columns, marked=int(rows["adds"].sum()), total=len(every))
    return {"table": table, "sentences": list(_sentences(every, manifest))}


SECTION = Section(_summary, _contents)

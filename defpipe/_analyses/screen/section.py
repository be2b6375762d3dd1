"""Gather what the page says about the responses, reading one at a time."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from defpipe._analyses.lookups import read_symbols, strongest_first
from defpipe._analyses.screen.feature_catalogue import feature_catalogue
from defpipe._analyses.screen.feature_tables import bytes_a_row
from defpipe._analyses.screen.findings import BROAD_PATTERN, Answer, disagreement, reading_answers
from defpipe._analyses.screen.overview import MAP_RESPONSES, FindingsMap, findings_map, responses_table
from defpipe._analyses.screen.pictures import drawings
from defpipe._analyses.screen.response_page import ResponsePage
from defpipe._analyses.screen.totals import Totals
from defpipe._figures.figures import Picture, file_stem, house_style, save
from defpipe._figures.parallel import do_all
from defpipe._figures.tables import Table
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table

# These bound the page's size and the time to build it, however many responses there are.
ILLUSTRATED = 6  # the strongest responses, which have plots
TABLE_BYTES = 4_000_000  # of all the tables of features
ILLUSTRATED_SHARE = 0.05  # of those, that each response with plots may have at least
FEW = 8  # responses, whose findings the top of the page can all list


class ScreenSection(NamedTuple):
    pages: list[ResponsePage]  # the strongest first
    symbols: dict[str, str]
    data: dict[str, Any]  # for the page's script
    totals: Totals | None = None  # this and the next four, with several responses
    table: Table | None = None
    findings_map: FindingsMap | None = None
    lists_findings: bool = False
    disagreement: str | None = None
    broad_pattern: str = BROAD_PATTERN


@house_style()
def screen_section(folder: Path, manifest: Manifest) -> ScreenSection:
    """Build each response's page, and save the figures of the `ILLUSTRATED` strongest."""
    symbols = read_symbols(folder)
    numbers = {summary.name: number for number, summary in enumerate(manifest.responses, 1)}
    explanations = _by_response(folder / "explanations.parquet")
    curves = _by_response(folder / "curves.parquet")
    pages = []
    first_answers = []
    features: list[str] = []
    alone: dict[str, pd.Series] = {}
    to_draw: list[tuple[ResponsePage, str, Callable[[], Picture]]] = []
    with reading_answers(folder, manifest) as answer_for:
        for rank, summary in enumerate(strongest_first(folder, manifest)):
            name = summary.name
            answer = answer_for(summary)
            if rank == 0:
                features = sorted(answer.rows["feature"])
                illustrated_rows, other_rows = _rooms(answer, len(numbers))
            most_rows = illustrated_rows if rank < ILLUSTRATED else other_rows
            page = ResponsePage.of(answer, numbers[name], symbols, most_rows)
            pages.append(page)
            if rank < FEW:
                first_answers.append(answer)
            if page.findings and len(alone) < MAP_RESPONSES:
                alone[name] = answer.rows.set_index("feature")["marginal_statistic"].copy()
            if rank >= ILLUSTRATED or not summary.tests:
                continue
            if name in explanations:
                page.explain(answer.tested, explanations[name], symbols)
            stem = folder / "figures" / file_stem(page.number, name)
            for kind, draw in drawings(answer, page.scale, curves.get(name)):
                to_draw.append((page, kind, partial(save, draw, Path(f"{stem}-{kind}.pdf"))))
    for (page, kind, _), picture in zip(to_draw, do_all([work for *_, work in to_draw]), strict=True):
        page.pictures[kind] = picture

    data = {
        "responses": [page.for_script for page in pages],
        "catalogue": feature_catalogue(folder, manifest, features, symbols),
    }
    if len(pages) < 2:
        return ScreenSection(pages, symbols, data)
    return ScreenSection(
        pages,
        symbols,
        data,
        totals=Totals.of(folder, manifest),
        table=responses_table(pages, read_table(folder / "responses.parquet")),
        findings_map=findings_map(pages, alone),
        lists_findings=len(pages) <= FEW,
        disagreement=disagreement(first_answers),
    )


def _rooms(strongest: Answer, responses: int) -> tuple[int, int]:
    """Share out the tables' bytes as rows: for each response with plots, and for each of the others."""
    total = TABLE_BYTES / bytes_a_row(strongest)
    illustrated = min(len(strongest.rows), total * max(ILLUSTRATED_SHARE, 1 / responses))
    other = (total - ILLUSTRATED * illustrated) / max(1, responses - ILLUSTRATED)
    return int(illustrated), max(0, int(other))


def _by_response(path: Path) -> dict[str, pd.DataFrame]:
    """Read a table and split it by response. A file that is absent gives nothing."""
    return dict(list(read_table(path).groupby("response"))) if path.exists() else {}

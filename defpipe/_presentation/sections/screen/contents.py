"""Gather what the page says about the responses."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from defpipe._analyses.lookups import read_symbols, reading_results, strongest_first
from defpipe._engine.blocks import share_of
from defpipe._notices.study import LinearTestTaken
from defpipe._presentation.figures.figures import Picture, file_stem, house_style, save
from defpipe._presentation.figures.parallel import do_all
from defpipe._presentation.sections.screen.feature_catalogue import feature_catalogue, filtered_names
from defpipe._presentation.sections.screen.feature_tables import bytes_a_row
from defpipe._presentation.sections.screen.findings import Answer, reading_answers
from defpipe._presentation.sections.screen.overview import (
    MAP_RESPONSES,
    FindingsMap,
    findings_map,
    responses_table,
)
from defpipe._presentation.sections.screen.pictures import drawings
from defpipe._presentation.sections.screen.response_page import ResponsePage
from defpipe._presentation.sections.screen.totals import Totals
from defpipe._presentation.tables import Table
from defpipe._results.manifest import Manifest, ResponseSummary
from defpipe._results.parquet import read_table

# These bound the page's size and the time to build it, however many responses there are.
ILLUSTRATED = 6  # the strongest responses, which have plots
TABLE_BYTES = 4_000_000  # of all the tables of features
ILLUSTRATED_SHARE = 0.05  # of those, that each response with plots may have at least
FEW = 8  # responses, whose findings the top of the page can all list
# The other responses' pages are built in shares, each of which a process may take.
MOST_SHARES = 8
LEAST_SHARE = 20  # responses


class ScreenSection(NamedTuple):
    pages: list[ResponsePage]  # the strongest first
    symbols: dict[str, str]
    data: dict[str, Any]  # for the page's script
    has_linear_stand_ins: bool  # for responses that are not continuous, under groups or a kinship
    totals: Totals | None = None  # this and the next three, with several responses
    table: Table | None = None
    findings_map: FindingsMap | None = None
    lists_findings: bool = False

    @property
    def strongest(self) -> list[ResponsePage]:
        """The first few of many responses, of those that have an answer."""
        first = self.pages[:ILLUSTRATED]
        return [page for page in first if page.findings or (page.ladder and page.ladder.tells)]


def screen_section(folder: Path, manifest: Manifest) -> ScreenSection:
    """Build each response's page, and save the figures of the `ILLUSTRATED` strongest."""
    symbols = read_symbols(folder)
    summaries = strongest_first(folder, manifest)
    with reading_answers(folder, manifest) as answer_for:
        first_answers = [*map(answer_for, summaries[: max(FEW, ILLUSTRATED)])]
    numbers = {summary.name: number for number, summary in enumerate(manifest.responses, 1)}
    illustrated_rows, other_rows = _rooms(first_answers[0], len(numbers)) if summaries else (0, 0)
    features = sorted(first_answers[0].rows["feature"]) if summaries else []

    def pages_without_plots(some: list[ResponseSummary]) -> list[ResponsePage]:
        with reading_answers(folder, manifest) as answer_for:  # a fork must not share an open file
            return [
                ResponsePage.of(answer_for(each), numbers[each.name], symbols, other_rows) for each in some
            ]

    illustrated = first_answers[:ILLUSTRATED]
    pages = [
        ResponsePage.of(each, numbers[each.summary.name], symbols, illustrated_rows) for each in illustrated
    ]
    _illustrate(pages, illustrated, folder, symbols)
    others = summaries[ILLUSTRATED:]
    shares = min(MOST_SHARES, ceil(len(others) / LEAST_SHARE))
    works = [partial(pages_without_plots, share_of(others, share, shares)) for share in range(shares)]
    pages += chain.from_iterable(do_all(works))

    data = {
        "responses": [page.for_script for page in pages],
        "catalogue": feature_catalogue(folder, manifest, features, symbols),
        "filtered": filtered_names(folder),
    }
    has_stand_ins = bool(manifest.notices_of(LinearTestTaken))
    if len(pages) < 2:
        return ScreenSection(pages, symbols, data, has_stand_ins)
    return ScreenSection(
        pages,
        symbols,
        data,
        has_stand_ins,
        totals=Totals.of(folder, manifest),
        table=responses_table(pages, read_table(folder / "responses.parquet"), symbols),
        findings_map=findings_map(pages, _z_scores_alone(pages, folder)),
        lists_findings=len(pages) <= FEW,
    )


def _illustrate(
    pages: list[ResponsePage], answers: list[Answer], folder: Path, symbols: dict[str, str]
) -> None:
    """Give each page its explanations and its pictures, and save those as figures too."""
    names = [page.summary.name for page in pages]
    explanations = _by_response(folder / "explanations.parquet", names)
    curves = _by_response(folder / "curves.parquet", names)
    to_draw: list[tuple[ResponsePage, str, Callable[[], Picture]]] = []
    for name, page, answer in zip(names, pages, answers, strict=True):
        if not page.summary.tests:
            continue
        if name in explanations:
            page.explain(answer.tested, explanations[name], symbols)
        stem = folder / "figures" / file_stem(page.number, name)
        for kind, draw in drawings(answer, page.scale, curves.get(name)):
            to_draw.append((page, kind, partial(save, draw, Path(f"{stem}-{kind}.pdf"))))
    with house_style():
        pictures = do_all([work for *_, work in to_draw])
    for (page, kind, _), picture in zip(to_draw, pictures, strict=True):
        page.pictures[kind] = picture


def _z_scores_alone(pages: list[ResponsePage], folder: Path) -> dict[str, pd.Series]:
    """Read each feature's z-score when tested alone, for the responses that the map shows."""
    names = [page.summary.name for page in pages if page.findings][:MAP_RESPONSES]
    with reading_results(folder) as rows_of:
        return {name: rows_of(name).set_index("feature")["marginal_statistic"].copy() for name in names}


def _rooms(strongest: Answer, responses: int) -> tuple[int, int]:
    """Share out the tables' bytes as rows: for each response with plots, and for each of the others."""
    total = TABLE_BYTES / bytes_a_row(strongest)
    illustrated = min(len(strongest.rows), total * max(ILLUSTRATED_SHARE, 1 / responses))
    other = (total - ILLUSTRATED * illustrated) / max(1, responses - ILLUSTRATED)
    return int(illustrated), max(0, int(other))


def _by_response(path: Path, names: list[str]) -> dict[str, pd.DataFrame]:
    """Read a table's rows for each of the named responses that has any. A file that is absent has none."""
    if not path.exists():
        return {}
    table = read_table(path)
    return dict(list(table[table["response"].isin(names)].groupby("response")))

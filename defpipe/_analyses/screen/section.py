"""What the page says about each response."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from defpipe._analyses.screen.details import EXPLAINED, EXPLAINED_ALONE
from defpipe._figures import diagnostics, plots, tables
from defpipe._figures.figures import Picture, file_stem, house_style, save
from defpipe._figures.parallel import do_all
from defpipe._figures.tables import Table, full_name, numbers, symbols_of, texts
from defpipe._results.manifest import Manifest, ResponseSummary
from defpipe._results.parquet import read_table

# These bound the page's size and the time to build it, however many responses there are.
ILLUSTRATED, ROWS = 6, 63_000
LEADERS = 8


class Section(NamedTuple):
    summary: ResponseSummary
    anchor: str
    leaders: list[str]  # the first discoveries, or else the nearest miss
    smallest_q: float
    marginal: int  # the features that pass when tested alone
    detectable: diagnostics.Detectable | None
    pictures: dict[str, Picture]
    features: Table
    explanations: Table | None
    top_alone: Table | None
    effect: tuple[str, str] | None  # the volcano plot's column in `features`, and its label
    set_aside: Table


@house_style()
def response_sections(folder: Path, manifest: Manifest, results: pd.DataFrame) -> list[Section]:
    fdr, level = manifest.configuration["fdr"], manifest.configuration["confidence_level"]
    screens = dict(list(results.groupby("response")))
    explanations, curves, signals = (
        _by_response(folder / f"{name}.parquet") for name in ("explanations", "curves", "signals")
    )
    illustrated = [summary.name for summary in sorted(manifest.responses, key=_interest)[:ILLUSTRATED]]
    symbols = symbols_of(results)
    sections, drawings = [], []
    for number, summary in enumerate(manifest.responses, 1):
        rows, plotted, explained = diagnostics.ranked(screens[summary.name]), {}, None
        tested = rows.dropna(subset="p_value")
        if summary.name in illustrated and len(tested):
            plotted = dict(_plots(tested, curves.get(summary.name), fdr, level))
            stem = folder / "figures" / file_stem(number, summary.name)
            drawings += [
                (number - 1, kind, partial(save, draw, Path(f"{stem}-{kind}.pdf")))
                for kind, draw in plotted.items()
            ]
            explained = explanations.get(summary.name)
        df = summary.m - 1 - summary.usable_features if summary.penalty is None else summary.m
        leaders = tested["feature"].head(min(summary.discoveries, LEADERS) or 1)
        sections.append(
            Section(
                summary=summary,
                anchor=f"response-{number}",
                leaders=[full_name(feature, symbols) for feature in leaders],
                smallest_q=tested["q_value"].min(),
                marginal=int(diagnostics.marginal_discoveries(tested, fdr).sum()),
                detectable=diagnostics.detectable(tested, df, fdr, level) if len(tested) else None,
                pictures={},
                features=_features(rows, ROWS // len(manifest.responses), summary.discoveries),
                explanations=None if explained is None else _explanations(tested, explained, symbols),
                top_alone=None
                if explained is None
                else _top_alone(tested, explained, symbols, signals.get(summary.name)),
                effect=_effect(tested) if "volcano" in plotted else None,
                set_aside=_set_aside(rows),
            )
        )
    for (at, kind, _), picture in zip(drawings, do_all([work for *_, work in drawings]), strict=True):
        sections[at].pictures[kind] = picture
    return sections


def _by_response(path: Path) -> dict[str, pd.DataFrame]:
    return dict(list(read_table(path).groupby("response"))) if path.exists() else {}


def _interest(summary: ResponseSummary) -> tuple[int, float]:
    return -summary.discoveries, min((hit.p_value for hit in summary.top_hits), default=2)


def _plots(
    tested: pd.DataFrame, curves: pd.DataFrame | None, fdr: float, level: float
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Every plot for which there is something to show."""

    def has(*columns: str) -> bool:
        return bool(tested[list(columns)].notna().all(axis=1).any())

    if has("ci_lower", "ci_upper"):
        yield "forest", partial(plots.forest, tested, fdr=fdr)
    if has("estimate") or has("marginal_effect"):
        yield "volcano", partial(plots.volcano, tested, fdr=fdr)
    if has("chromosome", "position"):
        yield "manhattan", partial(plots.manhattan, tested, fdr=fdr)
    if has("marginal_statistic"):
        yield "marginal", partial(plots.marginal, tested, fdr=fdr)
    yield "qq", partial(plots.qq, tested)
    yield "histogram", partial(plots.histogram, tested)
    if curves is not None:
        yield (
            "curves",
            partial(plots.curves, curves.merge(tested[["feature", "symbol"]]), confidence_level=level),
        )


def _features(ranked: pd.DataFrame, most: int, discoveries: int) -> Table:
    rows = ranked.head(most)
    columns = [
        texts("Feature", rows["feature"]),
        texts("Symbol", rows["symbol"].where(rows["symbol"] != rows["feature"])),
        *tables.test_columns(rows),
        numbers("Alone", rows["marginal_statistic"], tables.two_decimals),
        numbers("Effect alone", rows["marginal_effect"], tables.amount),
        texts(
            "Place (Mb)",
            (
                None if pd.isna(at) or pd.isna(own) else f"{own}:{at / 1e6:.1f}"
                for own, at in zip(rows["chromosome"], rows["position"], strict=True)
            ),
        ),
        tables.remarks(rows),
    ]
    return tables.table(columns, marked=discoveries, total=len(ranked))


def _effect(tested: pd.DataFrame) -> tuple[str, str]:
    column, label = plots.effect_of(tested)
    return {"estimate": "Estimate", "marginal_effect": "Effect alone"}[column], label


def _explanations(tested: pd.DataFrame, explanations: pd.DataFrame, symbols: dict[str, str]) -> Table:
    rows = tested[tested["feature"].isin(explanations["feature"])].head(EXPLAINED)
    return tables.table(_explained(rows, explanations, symbols))


def _top_alone(
    tested: pd.DataFrame, explanations: pd.DataFrame, symbols: dict[str, str], signals: pd.DataFrame | None
) -> Table:
    rows = tested[tested["feature"].isin(explanations["feature"])]
    rows = rows.loc[rows["marginal_statistic"].abs().nlargest(EXPLAINED_ALONE).index]
    held = (
        {} if signals is None else {name: row.signal for row in signals.itertuples() for name in row.features}
    )
    name, *rest = _explained(rows, explanations, symbols)
    columns = [
        numbers("Alone", rows["marginal_statistic"], tables.two_decimals),
        numbers("Given the others", rows["statistic"], tables.two_decimals),
        numbers("In signal", rows["feature"].map(held), tables.count),
    ]
    return tables.table([name, *columns, *rest])


def _explained(rows: pd.DataFrame, explanations: pd.DataFrame, symbols: dict[str, str]) -> list[tables.Cells]:
    def fit(rows: pd.DataFrame) -> str:
        terms = rows[["explained_by", "coefficient"]].dropna().itertuples(index=False)
        return (
            ", ".join(f"{symbols.get(name, name)}\xa0({value:+.2f})" for name, value in terms) or "no other"
        )

    fits = [explanations[explanations["feature"] == name] for name in rows["feature"]]
    return [
        texts("Feature", (full_name(feature, symbols) for feature in rows["feature"])),
        numbers("Variance left", [own["variance_left"].iloc[0] for own in fits], "{:.0%}".format),
        texts("Best explained by", map(fit, fits)),
    ]


def _set_aside(rows: pd.DataFrame) -> Table:
    """Each status other than `ok`, with its first feature as an example."""
    others = rows[rows["status"] != "ok"]
    first = others.drop_duplicates("status")
    return tables.table(
        [
            texts("Status", first["status"]),
            numbers("Features", first["status"].map(others["status"].value_counts()), tables.count),
            texts("For example", first["feature"]),
            texts("Why", first["note"]),
        ]
    )

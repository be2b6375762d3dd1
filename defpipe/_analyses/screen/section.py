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
ILLUSTRATED = 6  # responses with plots
ROWS = 63_000  # in the tables of features, over all responses
LEADERS = 8


class Section(NamedTuple):
    """What the page shows for one response."""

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
def screen_section(folder: Path, manifest: Manifest) -> list[Section]:
    """Build each response's section, and save the figures of the `ILLUSTRATED` most interesting."""
    results = read_table(folder / "results.parquet")
    fdr = manifest.configuration["fdr"]
    level = manifest.configuration["confidence_level"]
    screens = dict(list(results.groupby("response")))
    explanations, curves, signals = (
        _by_response(folder / f"{name}.parquet") for name in ("explanations", "curves", "signals")
    )
    illustrated = [summary.name for summary in sorted(manifest.responses, key=_interest)[:ILLUSTRATED]]
    symbols = symbols_of(results)
    sections = []
    drawings = []
    for number, summary in enumerate(manifest.responses, 1):
        rows = diagnostics.ranked(screens[summary.name])
        tested = rows.dropna(subset="p_value")
        plotted = {}
        explanation_table = top_alone = None
        if summary.name in illustrated and len(tested):
            plotted = dict(_plots(tested, curves.get(summary.name), fdr, level))
            stem = folder / "figures" / file_stem(number, summary.name)
            drawings += [
                (number - 1, kind, partial(save, draw, Path(f"{stem}-{kind}.pdf")))
                for kind, draw in plotted.items()
            ]
            explained = explanations.get(summary.name)
            if explained is not None:
                explanation_table = _explanations(tested, explained, symbols)
                top_alone = _top_alone(tested, explained, symbols, signals.get(summary.name))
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
                explanations=explanation_table,
                top_alone=top_alone,
                effect=_effect(tested) if "volcano" in plotted else None,
                set_aside=_set_aside(rows),
            )
        )
    pictures = do_all([work for *_, work in drawings])
    for (at, kind, _), picture in zip(drawings, pictures, strict=True):
        sections[at].pictures[kind] = picture
    return sections


def _by_response(path: Path) -> dict[str, pd.DataFrame]:
    """Read a table and split it by response. A file that is absent gives nothing."""
    return dict(list(read_table(path).groupby("response"))) if path.exists() else {}


def _interest(summary: ResponseSummary) -> tuple[int, float]:
    """Return a key that sorts responses by most discoveries, and then by smallest p-value."""
    return -summary.discoveries, min((hit.p_value for hit in summary.top_hits), default=2)


def _plots(
    tested: pd.DataFrame, curves: pd.DataFrame | None, fdr: float, level: float
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Yield the name of every plot for which there is something to show, and a function that draws it."""

    def has(*columns: str) -> bool:
        """Whether any row has a value in all these columns."""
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
        named_curves = curves.merge(tested[["feature", "symbol"]])
        yield "curves", partial(plots.curves, named_curves, confidence_level=level)


def _features(ranked: pd.DataFrame, most: int, discoveries: int) -> Table:
    """Make the searchable table of the first `most` features, with the discoveries marked."""
    rows = ranked.head(most)
    columns = [
        texts("Feature", rows["feature"]),
        texts("Symbol", rows["symbol"].where(rows["symbol"] != rows["feature"])),
        *tables.test_columns(rows),
        numbers("Alone", rows["marginal_statistic"], tables.two_decimals),
        numbers("Effect alone", rows["marginal_effect"], tables.amount),
        texts("Place (Mb)", map(_place, rows["chromosome"], rows["position"])),
        tables.remarks(rows),
    ]
    return tables.table(columns, marked=discoveries, total=len(ranked))


def _place(chromosome: str, position: float) -> str | None:
    """Write a place in the genome as "chromosome:megabases", or return None if either is missing."""
    if pd.isna(position) or pd.isna(chromosome):
        return None
    return f"{chromosome}:{position / 1e6:.1f}"


def _effect(tested: pd.DataFrame) -> tuple[str, str]:
    """Return the heading of the column that the volcano plot shows, and the label of its axis."""
    column, label = plots.effect_of(tested)
    return {"estimate": "Estimate", "marginal_effect": "Effect alone"}[column], label


def _explanations(tested: pd.DataFrame, explanations: pd.DataFrame, symbols: dict[str, str]) -> Table:
    """Make the table of what explains each of the top features."""
    rows = tested[tested["feature"].isin(explanations["feature"])].head(EXPLAINED)
    return tables.table(_explained(rows, explanations, symbols))


def _top_alone(
    tested: pd.DataFrame, explanations: pd.DataFrame, symbols: dict[str, str], signals: pd.DataFrame | None
) -> Table:
    """Make the table of the features that are strongest when tested alone, with what explains each."""
    rows = tested[tested["feature"].isin(explanations["feature"])]
    rows = rows.loc[rows["marginal_statistic"].abs().nlargest(EXPLAINED_ALONE).index]
    signal_of = {}
    if signals is not None:
        signal_of = {name: row.signal for row in signals.itertuples() for name in row.features}
    name, *rest = _explained(rows, explanations, symbols)
    columns = [
        numbers("Alone", rows["marginal_statistic"], tables.two_decimals),
        numbers("Given the others", rows["statistic"], tables.two_decimals),
        numbers("In signal", rows["feature"].map(signal_of), tables.count),
    ]
    return tables.table([name, *columns, *rest])


def _explained(rows: pd.DataFrame, explanations: pd.DataFrame, symbols: dict[str, str]) -> list[tables.Cells]:
    """Make three columns: each feature's name, its variance left, and the features that best explain it."""

    def describe_fit(fit: pd.DataFrame) -> str:
        """List the features in one feature's fit, each with its coefficient."""
        terms = fit[["explained_by", "coefficient"]].dropna().itertuples(index=False)
        return (
            ", ".join(f"{symbols.get(name, name)}\xa0({value:+.2f})" for name, value in terms) or "no other"
        )

    fits = [explanations[explanations["feature"] == name] for name in rows["feature"]]
    return [
        texts("Feature", (full_name(feature, symbols) for feature in rows["feature"])),
        numbers("Variance left", [fit["variance_left"].iloc[0] for fit in fits], "{:.0%}".format),
        texts("Best explained by", map(describe_fit, fits)),
    ]


def _set_aside(rows: pd.DataFrame) -> Table:
    """Make a table of each status other than `ok`, with its count and its first feature as an example."""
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

"""The page's tables of one response's features."""

import json
import zlib

import numpy as np
import pandas as pd

from defpipe._analyses.screen.details import EXPLAINED, EXPLAINED_ALONE
from defpipe._inference.interface import critical_value
from defpipe._presentation import tables
from defpipe._presentation.sections.screen.cards import FeatureRole
from defpipe._presentation.sections.screen.findings import Answer
from defpipe._presentation.sections.screen.scales import Scale
from defpipe._presentation.tables import Cells, Table, full_name, numbers, texts, unshown

STRONGEST_ALONE = 20  # features that a shortened table keeps, whatever their p-value given the others
SAMPLED = 300  # rows from which the size of a row is judged


def every_feature(answer: Answer, roles: dict[str, FeatureRole], scale: Scale, most: int) -> Table:
    """Make the searchable table: the findings, marked, and then the other features by p-value.

    The page's script finds these columns by their headings.
    """
    rows = _in_order(answer, roles, most)
    configuration = answer.configuration
    level = tables.percent(configuration["confidence_level"])
    labels = {feature: role.label for feature, role in roles.items()}
    signals = {
        feature: (number, finding.signal.p_adjusted)
        for number, finding in enumerate(answer.findings[: answer.signal_count], 1)
        for feature in finding.signal.features
    }
    in_signal = np.reshape(
        [signals.get(name, (np.nan, np.nan)) for name in rows["feature"].tolist()], (-1, 2)
    )
    columns = [
        texts("Feature", rows["feature"]),
        texts("Symbol", rows["symbol"].where(rows["symbol"] != rows["feature"])),
        texts("Assay", rows["assay"]),
        texts("Finding", (labels.get(feature, "no") for feature in rows["feature"].tolist())),
        unshown(numbers("Signal", in_signal[:, 0], tables.count)),
        unshown(numbers("Signal's adjusted p", in_signal[:, 1], tables.probability)),
        numbers("p-value", rows["p_value"], tables.probability),
        numbers("q-value", rows["q_value"], tables.probability),
        numbers(scale.heading, scale.estimates(rows["estimate"]), tables.amount),
        numbers(f"Lower {level}", scale.estimates(rows["ci_lower"]), tables.amount),
        numbers(f"Upper {level}", scale.estimates(rows["ci_upper"]), tables.amount),
        *_per_sd(rows, scale),
        numbers("z given the others", rows["statistic"], tables.two_decimals),
        numbers("z alone", rows["marginal_statistic"], tables.two_decimals),
        texts("Passes alone", np.where(answer.passes_alone[rows.index], "yes", "")),
        *_effects_alone(rows, scale, configuration["confidence_level"]),
        texts("Position", map(_place, rows["chromosome"].tolist(), rows["position"].tolist())),
        tables.remarks(rows),
    ]
    marked = int(rows["feature"].isin([name for name, role in roles.items() if role.is_likeliest]).sum())
    return tables.table(columns, marked=marked, total=len(answer.rows))


def _per_sd(rows: pd.DataFrame, scale: Scale) -> list[Cells]:
    """Make the columns of a ratio for one standard deviation, if the estimates are ratios."""
    if not scale.is_ratio:
        return []
    ends = [rows[end] * rows["feature_sd"] for end in ("ci_lower", "ci_upper")]
    return _ratio_columns(f"{scale.heading} per SD", rows["estimate_per_sd"], *ends)


def _effects_alone(rows: pd.DataFrame, scale: Scale, level: float) -> list[Cells]:
    """Make the column of effects without the other features. A ratio gets the interval that its z implies."""
    effects = rows["marginal_effect"].astype(float)
    if not scale.is_alone_ratio:
        return [numbers(scale.alone_heading, effects, tables.amount)]
    margins = critical_value(1 - level) * (effects / rows["marginal_statistic"]).abs()
    return _ratio_columns(scale.alone_heading, effects, effects - margins, effects + margins)


def _ratio_columns(heading: str, *logarithms: pd.Series) -> list[Cells]:
    """Make a column of ratios, and two of their intervals' ends, which the script puts beneath them."""
    ratio, *ends = (
        numbers(heading + suffix, tables.ratios(values), tables.amount)
        for suffix, values in zip(("", ", lower", ", upper"), logarithms, strict=True)
    )
    return [ratio, *map(unshown, ends)]


def bytes_a_row(answer: Answer) -> float:
    """Estimate what a row of that table takes in the page, where it is compressed and in base64."""
    rows = every_feature(answer, {}, Scale.of(answer.summary, answer.configuration), SAMPLED).rows
    return 4 / 3 * len(zlib.compress(json.dumps(rows).encode())) / max(1, len(rows))


def _in_order(answer: Answer, roles: dict[str, FeatureRole], most: int) -> pd.DataFrame:
    """Put the findings first. Keep `most` rows, and any signal's members and the strongest alone besides."""
    row_of = answer.row_of
    likeliest = [row_of[name] for name, role in roles.items() if role.is_likeliest and name in row_of]
    members = [row_of[name] for name, role in roles.items() if role.is_in_signal and name in row_of]
    alone = np.abs(answer.rows["marginal_statistic"].to_numpy())
    strongest_alone = np.argsort(-alone, kind="stable")[: min(STRONGEST_ALONE, np.isfinite(alone).sum())]
    order = np.append(likeliest, np.delete(np.arange(len(alone)), likeliest)).astype(int)
    is_kept = np.isin(order, [*members, *strongest_alone])
    is_kept[:most] = True
    return answer.rows.take(order[is_kept])


def _place(chromosome: str, position: float) -> str | None:
    """Write a place in the genome as "chromosome:base", or return None if either is missing."""
    if pd.isna(position) or pd.isna(chromosome):
        return None
    return f"{chromosome}:{position:,.0f}"


def top_explained(tested: pd.DataFrame, explanations: pd.DataFrame, symbols: dict[str, str]) -> Table:
    """Make the table of what explains each of the features of smallest p-value."""
    rows = tested[tested["feature"].isin(explanations["feature"])].head(EXPLAINED)
    return tables.table(_explained(rows, explanations, symbols))


def top_alone(
    tested: pd.DataFrame, explanations: pd.DataFrame, symbols: dict[str, str], roles: dict[str, FeatureRole]
) -> Table:
    """Make the table of the features that are strongest when tested alone, with what explains each."""
    rows = tested[tested["feature"].isin(explanations["feature"])]
    rows = rows.loc[rows["marginal_statistic"].abs().nlargest(EXPLAINED_ALONE).index]
    name, *rest = _explained(rows, explanations, symbols)
    columns = [
        texts("Finding", (roles[feature].label if feature in roles else "no" for feature in rows["feature"])),
        numbers("z alone", rows["marginal_statistic"], tables.two_decimals),
        numbers("z given the others", rows["statistic"], tables.two_decimals),
    ]
    return tables.table([name, *columns, *rest])


def _explained(rows: pd.DataFrame, explanations: pd.DataFrame, symbols: dict[str, str]) -> list[Cells]:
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


def set_aside(rows: pd.DataFrame) -> Table:
    """Make a table of each status other than `ok`, with its count and its first feature as an example."""
    others = rows.loc[rows["status"].to_numpy() != "ok", ["status", "feature", "note"]]
    first = others.drop_duplicates("status")
    return tables.table(
        [
            texts("Status", first["status"]),
            numbers("Features", first["status"].map(others["status"].value_counts()), tables.count),
            texts("For example", first["feature"]),
            texts("Why", first["note"]),
        ]
    )

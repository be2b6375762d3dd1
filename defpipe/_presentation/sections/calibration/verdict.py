"""The calibration table in plain sentences."""

from collections.abc import Iterator

import pandas as pd

from defpipe._analyses.calibration.columns import CHOSEN
from defpipe._analyses.calibration.hidden import count_kept
from defpipe._analyses.calibration.scenarios import FEWEST_FEATURES, HIDDEN, SCENARIOS
from defpipe._analyses.calibration.summary import TOLERANCE, Measured, mends
from defpipe._inference.registry import MODELS

FEW_REPLICATES = 50
# These complete "When …".
SITUATIONS = {
    "none": "no feature has an effect",
    "sparse": "a few features have an effect",
    "dense": "many features have small effects",
    "nonlinear": "some effects are not linear",
    "heteroscedastic": "the samples that are noisy in the matrix are noisy in the response too",
    "binary": "the response has two levels",
    "shuffled": "your own response is shuffled, so that no feature has an effect",
    "hidden": "a factor that was not measured, such as a batch, moves both the response and many features",
}
NOT_TRIED = (
    "Not tried: {related}, a confounder that leaves no trace in the matrix, a wrong label, real effects in a "
    "response shaped like yours, any response but the first, contrasts and the network."
)
PHRASES = {
    "false_positive_rate": "{value} of the features with no effect have p ≤ {level:g}",
    "false_discovery_rate": "{value} of the discoveries are false",
    "family_wise_error": "Holm's correction lets a false positive through in {value} of studies",
    "false_signal_rate": "{value} of studies have a false signal",
    "set_false_discovery_rate": "{value} of the gene sets that pass are false",
    "coverage": "the intervals contain {value} of the true effects",
}


def write_verdict(table: pd.DataFrame, method: str, family: str, p: int, tau: float) -> list[str]:
    """Put in sentences the calibration of a response of this `family`, on p features, whitened with τ.

    They are the overall one, one for each scenario that fails, the power, and what limits the evidence.
    """
    table = table.astype({"holds": "boolean"})
    chosen = table[table["setting"] == CHOSEN]
    failed = _failures(chosen)
    return [
        _overall(chosen, method, family),
        *(_failure(table, failed[failed["scenario"] == name]) for name in failed["scenario"].unique()),
        *_typical(chosen[chosen["scenario"] == "sparse"]),
        *_caveats(chosen, p, family),
        *_on_relatedness(tau),
    ]


def _as_rows(table: pd.DataFrame) -> list[Measured]:
    rows = map(Measured._make, table.itertuples(index=False))
    return [row._replace(holds=None if pd.isna(row.holds) else bool(row.holds)) for row in rows]


def _failures(table: pd.DataFrame) -> pd.DataFrame:
    return table[~table["holds"].fillna(True)]


def _on_relatedness(tau: float) -> Iterator[str]:
    """Yield how related samples were treated, and what was not tried."""
    if not tau:
        yield NOT_TRIED.format(related="related samples (see `groups` and `kinship`)")
        return
    yield (
        "Related samples were as alike in the simulated and shuffled responses as they are in yours, and "
        f"every response was tested with your τ of {tau:g}."
    )
    yield NOT_TRIED.format(related="relatedness that the groups and the kinship miss")


def _overall(chosen: pd.DataFrame, method: str, family: str) -> str:
    """Say in one sentence whether the chosen test holds its level in every scenario."""
    test = f"Method {method}"
    if not MODELS[family].fits_by_least_squares:
        test += f" ({family})"
    judged = chosen.dropna(subset="holds")["scenario"].unique()
    failed = _failures(chosen)["scenario"].unique()
    if not len(judged):
        return f"{test} could not be checked on this matrix: too few simulated responses gave a test."
    if len(failed):
        return (
            f"{test} does not hold its level on this matrix in {len(failed)} of {len(judged)} simulated "
            f"scenarios: {', '.join(failed)}."
        )
    return (
        f"{test} holds its level on this matrix in every simulated scenario ({', '.join(judged)}): no kind "
        f"of error is clearly over {TOLERANCE:g} times as frequent as promised."
    )


def _failure(table: pd.DataFrame, failed: pd.DataFrame) -> str:
    """Say how the test fails in one scenario, and which other setting mends it, if any does."""
    scenario = failed["scenario"].iloc[0]
    faults = "; ".join(f"{_phrase(row)}, not {_percent(row['nominal'])}" for _, row in failed.iterrows())
    sentence = f"When {SITUATIONS[scenario]} ({scenario}), {faults}."
    tried = table[(table["scenario"] == scenario) & (table["setting"] != CHOSEN)]
    for setting, rows in tried.groupby("setting", sort=False):
        if mends(_as_rows(rows), _as_rows(failed)):
            first = rows[rows["measure"] == failed["measure"].iloc[0]].iloc[0]
            return (
                f"{sentence} Try `{setting}`: it holds its level on the same responses, and {_phrase(first)}."
            )
    settings = " or ".join(f"`{setting}`" for setting in tried["setting"].unique())
    attempt = f" The level is not restored by {settings}." if settings else ""
    return (
        f"{sentence}{attempt} If your response may be like this, confirm borderline results on new samples."
    )


def _typical(sparse: pd.DataFrame) -> Iterator[str]:
    """Yield sentences on the error rates and the power when a few features have an effect."""
    held = sparse[sparse["holds"].fillna(False) & sparse["measure"].isin(["false_positive_rate", "coverage"])]
    if len(held):
        yield f"When {SITUATIONS['sparse']}, {', and '.join(_phrase(row) for _, row in held.iterrows())}."
    covered = sparse[sparse["measure"] == "signal_power"]
    if len(covered):
        errors = ", and ".join(
            _phrase(row) for _, row in sparse[sparse["measure"] == "false_signal_rate"].iterrows()
        )
        yield f"There, {errors}; signals hold {_percent(covered['value'].iloc[-1])} of the largest effects."
    power = sparse[sparse["measure"] == "discovery_power"]
    if len(power):
        sizes = ", ".join(f"{size:g}" for size in power["effect_size"])
        yield (
            f"Effects of {sizes} noise standard deviations for each standard deviation of a feature are "
            f"discovered {', '.join(map(_percent, power['value']))} of the time."
        )


def _caveats(chosen: pd.DataFrame, p: int, family: str) -> Iterator[str]:
    """Yield sentences on what limits the evidence: sampled features, few replicates, skipped scenarios."""
    available = chosen["scenario"].map(lambda name: count_kept(p) if name == HIDDEN else p)
    sampled = chosen[chosen["features"] < available]
    if len(sampled):
        yield (
            f"In some scenarios ({', '.join(sampled['scenario'].unique())}) each response was tested against "
            f"{sampled['features'].iloc[0]} of the {p:,} features. Discoveries are counted among those, and "
            "are harder to make in a whole screen."
        )
    most = chosen["replicates"].max()
    if len(chosen) and most < FEW_REPLICATES:
        yield f"With {most} replicates only a gross failure would show. Raise `replicates`."
    measured = set(chosen["scenario"])
    skipped = {name: f"it needs {fewest} features" for name, fewest in FEWEST_FEATURES.items() if p < fewest}
    skipped |= MODELS[family].unsimulated
    for name in SCENARIOS:
        if name not in measured:
            reason = skipped.get(name, "no simulated response gave a test")
            yield f"The scenario {name} was skipped: {reason}."


def _phrase(row: pd.Series) -> str:
    """Put one row's measure in words, with its Monte Carlo error."""
    value = f"{100 * row['value']:.1f} ± {max(100 * row['mc_error'], 0.1):.1f}%"
    return PHRASES[row["measure"]].format(value=value, level=row["nominal"])


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"

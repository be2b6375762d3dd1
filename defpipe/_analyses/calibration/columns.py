"""The columns of the calibration table, and the measures in its rows."""

from defpipe._results.parquet import Column

CHOSEN = "chosen"

MEASURES = {
    "false_positive_rate": "The share of features with no effect that have p ≤ 1 − `confidence_level`",
    "false_discovery_rate": "The share of discoveries (q ≤ `fdr`) that have no effect; 0 if there are none",
    "family_wise_error": "How often Holm's correction at `fdr` passes any feature with no effect",
    "coverage": "The share of planted effects that lie in their interval",
    "power": "The share of planted effects with p ≤ 1 − `confidence_level`",
    "discovery_power": "The share of planted effects with q ≤ `fdr`",
    "false_signal_rate": "How often any signal holds no feature with an effect",
    "signal_power": "The share of planted effects that lie in a signal",
    "set_false_discovery_rate": "The share of gene sets with q ≤ `fdr` that hold no feature with an effect",
}

CALIBRATION = {
    "setting": Column("string", f"`{CHOSEN}`, or a change of setting that was tried on the same responses"),
    "scenario": Column("string", "How the responses were simulated"),
    "measure": Column("string", "What was measured"),
    "effect_size": Column(
        "double", "For power: the effect of one standard deviation of the feature, in those of the noise"
    ),
    "value": Column("double", "The mean over the replicates"),
    "mc_error": Column("double", "Its Monte Carlo standard error"),
    "nominal": Column("double", "What the test promises; null for power"),
    "holds": Column(
        "bool", "False if errors are clearly over 1.5 times as frequent as promised; null for power"
    ),
    "replicates": Column("int64", "The simulated responses that gave this measure"),
    "features": Column("int64", "The features tested against each response: all, or a random sample"),
}

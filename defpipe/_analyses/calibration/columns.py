"""The columns of the calibration table, and the measures in its rows."""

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
    "setting": "string",
    "scenario": "string",
    "measure": "string",
    "effect_size": "double",
    "value": "double",
    "mc_error": "double",
    "nominal": "double",
    "holds": "bool",
    "replicates": "int64",
    "features": "int64",
}

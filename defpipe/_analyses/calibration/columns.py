"""The columns of the calibration table, and the measures in its rows."""

CHOSEN = "chosen"

MEASURES = (
    "false_positive_rate",
    "false_discovery_rate",
    "family_wise_error",
    "coverage",
    "power",
    "discovery_power",
    "false_signal_rate",
    "signal_power",
    "set_false_discovery_rate",
)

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

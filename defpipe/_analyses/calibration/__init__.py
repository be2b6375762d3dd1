"""Measure the chosen test's error rates on the user's own matrix, with simulated responses.

`scenarios` draws a response with known effects, `trial` tests and scores it, `summary` averages the trials,
`remedies` lists what to try where a level is not held, and `run` joins them.
"""

from defpipe._analyses.declaration import Declaration, Step

CALIBRATE = Step("calibrate", "measure_errors", ("calibration-{batch}.pickle",))
DECLARATION = Declaration(
    "calibration",
    place=90,
    is_wanted=lambda config: config.calibrate,
    files=("calibration.parquet",),
    keys=("calibrate", "replicates"),
    steps=(CALIBRATE,),
)

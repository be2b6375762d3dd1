"""The cost of `calibrate`, in default screens with intervals."""

import numpy as np

import defpipe
from benchmarks import data
from benchmarks.measure import in_turn, show
from defpipe._analyses.calibration.run import calibrate
from defpipe._engine.runner import open_runner
from defpipe._inference.models import Gaussian
from experiments.direct import panel_of
from experiments.screeners import Screener


def main() -> None:
    name, matrix, y = data.riboflavin()
    screener = Screener(panel_of(np.asarray(matrix)))
    panel = screener.panel
    question = screener.question(Gaussian(np.asarray(y)))
    nodewise = screener.nodewise
    with open_runner(panel) as runner:
        times = in_turn(
            screen=lambda: defpipe.screen(matrix, y),
            calibrate=lambda: calibrate(runner, panel, question, nodewise, replicates=200),
        )
    ratio = times["calibrate"] / times["screen"]
    detail = f"{times['calibrate']:.1f} s"
    show(f"{name}: calibrate at 200 replicates a scenario", ratio, "screens", detail, most=20)

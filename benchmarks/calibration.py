"""The cost of `calibrate`, in default screens with intervals."""

import defpipe
from benchmarks import data
from benchmarks.measure import in_turn, show
from defpipe._analyses.calibration.run import calibrate
from defpipe._config.methods import MethodOptions
from defpipe._engine.blocks import fit_features
from defpipe._engine.runner import open_runner
from defpipe._study.frames import from_frames
from defpipe._study.setup import Setup


def main() -> None:
    name, matrix, y = data.riboflavin()
    analysis = Setup(from_frames(matrix, y, None), MethodOptions())
    panel = analysis.panel(0)
    question = analysis.responses[0].question
    with open_runner(panel) as runner:
        nodewise = fit_features(runner, question.penalty, analysis.columns(0))
        times = in_turn(
            screen=lambda: defpipe.screen(matrix, y),
            calibrate=lambda: calibrate(runner, panel, question, nodewise, replicates=200),
        )
    ratio = times["calibrate"] / times["screen"]
    detail = f"{times['calibrate']:.1f} s"
    show(f"{name}: calibrate at 200 replicates a scenario", ratio, "screens", detail, most=20)
